package datafile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestWhatIsNotTextIsNamed(t *testing.T) {
	for content, want := range map[string]string{
		"PAR1\x15\x04\x15\x10":           "Parquet",
		"Obj\x01\x04\x16avro":            "Avro",
		"\xff\x06\x00\x00sNaPpY\x00":     "Snappy",
		"\x04\x22\x4d\x18\x64\x40":       "lz4",
		"x\x9c3T0\xb42":                  "deflate",
		"x\xda3T0\xb42":                  "not text",
		"\x00\x00\x01,\x00\x00\x00;1 1:": "not text", // Hadoop's blocks have no mark
		"PAR1 1:1\n":                     "PAR1 1:1",
	} {
		if got := asText(t, testkit.Folder(t, map[string]string{"part": content}), Options{}); !strings.Contains(got, want) {
			t.Errorf("%q gives %q, want %q", content, got, want)
		}
	}
}

func TestSharesOfEveryLineEndAreEven(t *testing.T) {
	for _, end := range []string{"\n", "\r", "\r\n"} {
		path := testkit.File(t, "x", strings.Repeat("1 1:1"+end, 100))
		for shards := 2; shards < 15; shards++ {
			total := 0
			for shard := range shards {
				rows := testkit.Must(Load(path, Options{Shard: shard, Shards: shards})).X.Rows()
				if total += rows; rows > 100/shards+1 {
					t.Errorf("%q: share %d of %d has %d rows", end, shard, shards, rows)
				}
			}
			if total != 100 {
				t.Errorf("%q: %d shares have %d rows", end, shards, total)
			}
		}
	}
}

func TestRepeatsAndCoordinatesAsInSciPy(t *testing.T) {
	python, dir := testkit.Python(t), t.TempDir()
	python(fmt.Sprintf(`
import os, numpy as np, scipy.sparse as sp
os.chdir(%q)
at = np.array([[0, 0, 0, 1, 1], [1, 1, 1, 0, 2]])
sp.save_npz("bool", sp.coo_matrix((np.array([1, 1, 1, 1, 0], bool), at), shape=(2, 3)))
for name, coords in ("rows", at), ("columns", np.asfortranarray(at)):
    np.savez(name, format=b"coo", shape=(2, 3), data=np.arange(1., 6), coords=coords)
`, dir))
	labels := testkit.File(t, "y", "1\n2\n")
	const sums = "1 2:6\n2 1:4 3:5\n"
	for name, want := range map[string]string{"bool": "1 2:1\n2 1:1 3:0\n", "rows": sums, "columns": sums} {
		if got := asText(t, filepath.Join(dir, name+".npz"), Options{Labels: labels}); got != want {
			t.Errorf("%s reads as %q, want %q", name, got, want)
		}
	}
}
