package sparse_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// The fixture is never rewritten: every later release must open it.
const fixture, fixtureText = "testdata/version1.csr", "spam:2 0:0.5 6:-3 / ham:1 / spam:0.25 2:1e-300"

func toBinary(t *testing.T, input string, opts sparse.ReadOptions) []byte {
	t.Helper()
	var out bytes.Buffer
	dir := t.TempDir()
	if err := sparse.WriteBinary(&out, dir, func(add func(*sparse.Dataset) error) error {
		return sparse.Scan(strings.NewReader(strings.ReplaceAll(input, " / ", "\n")), opts, add)
	}); err != nil {
		t.Fatal(err)
	}
	if left := testkit.Must(os.ReadDir(dir)); len(left) > 0 {
		t.Errorf("%v is left behind", left)
	}
	return out.Bytes()
}

func TestVersionOneOpens(t *testing.T) {
	d := testkit.Must(sparse.OpenBinary(fixture))
	if got := text(d); got != fixtureText {
		t.Errorf("got %q", got)
	}
	x := d.X
	if err := d.Close(); err != nil || d.Close() != nil || x.Rows() != 0 {
		t.Errorf("Close gives %v, and leaves %d rows", err, x.Rows())
	}
	if !bytes.Equal(toBinary(t, fixtureText, sparse.ReadOptions{ZeroBased: true}), testkit.Must(os.ReadFile(fixture))) {
		t.Error("the writer no longer writes version 1")
	}
}

func TestBinaryKeepsEveryBit(t *testing.T) {
	long := text(testkit.Generate(synthetic.Shape{Rows: 3000, Cols: 500, PerRow: 20, Spread: 1}, 1))
	for _, input := range []string{long, "", "1 / 2", "1 1:1 / 2 9:0"} {
		d := testkit.Must(sparse.OpenBinary(testkit.File(t, "x.csr", toBinary(t, input, sparse.ReadOptions{}))))
		if got := text(d); got != input {
			t.Errorf("%.50q comes back as %.50q", input, got)
		}
		_ = d.Close()
	}
}

func TestBlocksMustAgreeOnNames(t *testing.T) {
	err := sparse.WriteBinary(new(bytes.Buffer), t.TempDir(), func(add func(*sparse.Dataset) error) error {
		_ = add(testkit.Text("a / b"))
		_ = add(testkit.Text("b"))
		return nil
	})
	testkit.WantError(t, err, "names")
}

func TestCutAlteredAndNewerFilesAreRefused(t *testing.T) {
	good := testkit.Must(os.ReadFile(fixture))
	for at := range good {
		altered, want := slices.Clone(good), "damaged"
		altered[at] ^= 2
		if at >= 8 && at < 16 {
			want = "use a newer anita"
		}
		_, err := sparse.OpenBinary(testkit.File(t, "x.csr", altered))
		testkit.WantError(t, err, "x.csr: ", want)
		_, err = sparse.OpenBinary(testkit.File(t, "x.csr", good[:at]))
		testkit.WantError(t, err, "x.csr: ", "cut short")
	}
}

func throughBinary(t *testing.T, d *sparse.Dataset) *sparse.Dataset {
	t.Helper()
	var out bytes.Buffer
	err := sparse.WriteBinary(&out, t.TempDir(), func(add func(*sparse.Dataset) error) error { return add(d) })
	if err != nil {
		t.Fatal(err)
	}
	return testkit.Must(sparse.ReadBinary(&out))
}

func TestOnlyBinaryHoldsLabelsThatAreNoWords(t *testing.T) {
	for _, name := range []string{"@pam", "not spam", "C#", "1.10", "nan"} {
		d := testkit.Text("spam 1:1 / ham 2:1")
		d.Names[0] = name
		testkit.WantError(t, sparse.Write(io.Discard, d), name, "write a binary file")
		if got := throughBinary(t, d).Label(0); got != name {
			t.Errorf("%q comes back as %q", name, got)
		}
	}
}

// FuzzBinary checks that whatever is read survives writing. It mends the
// checksum, so that it reaches the checks behind it.
func FuzzBinary(f *testing.F) {
	good := testkit.Must(os.ReadFile(fixture))
	good = good[:len(good)-crc32.Size]
	f.Add(good)
	f.Add(bytes.Replace(good, []byte("spam"), []byte("@pam"), 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		sum := crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), sum)
		d, err := sparse.ReadBinary(bytes.NewReader(data))
		if err != nil {
			return
		}
		again := throughBinary(t, d)
		if d.X.Rows() > 0 && !slices.Equal(again.Names, d.Names) {
			t.Fatalf("the labels %q come back as %q", d.Names, again.Names)
		}
		d.Names, again.Names = nil, nil // text cannot hold them all
		if err := sparse.Write(io.Discard, d); err != nil {
			t.Fatal(err)
		}
		if text(again) != text(d) {
			t.Fatalf("%q comes back as %q", text(d), text(again))
		}
	})
}
