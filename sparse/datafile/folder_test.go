package datafile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func fixture(name string) string { return string(testkit.Must(os.ReadFile("testdata/" + name))) }

func TestFolderIsOneDataSet(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"2 1:1\n" + small + "3 4:1\n": {
			"part-00000": "2 1:1", "part-00001.gz": fixture("small.gz"), "part-00002": "", "part-00003": "3 4:1\n",
			"_SUCCESS": "", ".part-00000.crc": "\x00\x01",
		},
		"ham 1:1\nspam\nspam 2:1\neggs\nham\n": {"a": "ham 1:1\nspam\n", "b": "spam 2:1\neggs\nham\n"},
		"1:1 1:1\n-1:2 1:1\n1:1 1:1\n":         {"a": "1 1:1", "b": "-1:2 1:1", "c": "1 1:1"},
		"part-00001:2: the value":              {"part-00000": "1 1:1\n1 1:1\n1 1:1\n", "part-00001": "1 1:1\n1 1:x\n"},
		"b: this part and those before it mix": {"a": "1 1:1", "b": "spam 1:1"},
		"no part files":                        {"_SUCCESS": ""},
	} {
		if got := asText(t, testkit.Folder(t, files), Options{}); !strings.Contains(got, want) {
			t.Errorf("%q gives %q, want %q", files, got, want)
		}
	}
}

func TestRowsOfAFolderKnowTheirPart(t *testing.T) {
	dir := testkit.Folder(t, map[string]string{"a": "1 1:1\n", "b": "# title\n1 1:1\n\n1 2:1\n"})
	d := testkit.Must(Load(dir, Options{KeepLines: true}))
	for i, want := range []string{"a:1", "b:2", "b:4"} {
		if got := d.Place(i); !strings.HasSuffix(got, want) {
			t.Errorf("row %d is at %s, want %s", i, got, want)
		}
	}
}

func TestSharesHaveEachRowOnce(t *testing.T) {
	var lines []string
	for i := range 300 {
		lines = append(lines, fmt.Sprintf("c%d:2 %d:1\n", i%3, i+1))
	}
	text := strings.Join(lines, "")
	var zipped, binary bytes.Buffer
	z := gzip.NewWriter(&zipped)
	testkit.Must(io.WriteString(z, text))
	rows := func(add func(*sparse.Dataset) error) error { return add(testkit.Text(text)) }
	if z.Close() != nil || sparse.WriteBinary(&binary, t.TempDir(), rows) != nil {
		t.Fatal("the files could not be made")
	}
	slices.Sort(lines)
	for name, path := range map[string]string{
		"text": testkit.File(t, "x", text), "CRLF": testkit.File(t, "x", strings.TrimSpace(strings.ReplaceAll(text, "\n", "\r\n"))),
		"gzip": testkit.File(t, "x", zipped.Bytes()), "binary": testkit.File(t, "x", binary.Bytes()),
		"folder": testkit.Folder(t, map[string]string{"a": strings.Join(lines[:70], ""), "b": strings.Join(lines[70:], "")}),
	} {
		for _, shards := range []int{2, 7, 400} {
			var got []string
			for shard := range shards {
				d := testkit.Must(Load(path, Options{Shard: shard, Shards: shards}))
				for i := range d.X.Rows() {
					idx, _ := d.X.Row(i)
					got = append(got, fmt.Sprintf("%s:%v %d:1\n", d.Label(i), d.Weights[i], idx[0]+1))
				}
			}
			slices.Sort(got)
			if !slices.Equal(got, lines) {
				t.Errorf("%s in %d shares has other rows, %d of them", name, shards, len(got))
			}
		}
	}
}

func TestFaultInAShareNamesItsLineInTheFile(t *testing.T) {
	path := testkit.File(t, "x", strings.Repeat("1 1:1\r\n", 90)+"1 1:y\r\n"+strings.Repeat("1 1:1\r\n", 9))
	_, err := Load(path, Options{Shard: 3, Shards: 4})
	testkit.WantError(t, err, path+":91: the value")
}
