package datafile

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// The files in testdata hold this, as gzip, bzip2, xz, zstd and SciPy wrote it.
const small = "1 1:0.5 3:-2\n-1\n1 2:7\n"

func asText(t *testing.T, path string, opts Options) string {
	t.Helper()
	d, err := Load(path, opts)
	if err != nil {
		return err.Error()
	}
	defer d.Close()
	var out strings.Builder
	if err := sparse.Write(&out, d); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestCompressionIsKnownByContent(t *testing.T) {
	for _, kind := range []string{"gz", "bz2", "xz", "zst"} {
		data := testkit.Must(os.ReadFile("testdata/small." + kind))
		if got := asText(t, testkit.File(t, "x.txt", bytes.Repeat(data, 2)), Options{}); got != small+small {
			t.Errorf("%s, two streams: %q", kind, got)
		}
		for size := 6; size < len(data); size++ {
			_, err := Load(testkit.File(t, "cut", data[:size]), Options{})
			testkit.WantError(t, err, "cut", "cut short or damaged")
		}
	}
}

func TestPaddingAndSkippableFramesAreRead(t *testing.T) {
	var inputs []string
	for _, zeros := range []int{1, 2, 3, 512, 100_000} {
		inputs = append(inputs, fixture("small.gz")+strings.Repeat("\x00", zeros), fixture("small.bz2")+strings.Repeat("\x00", zeros))
	}
	for kind := range byte(16) {
		inputs = append(inputs, string([]byte{0x50 + kind, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 7, 7})+fixture("small.zst"))
	}
	for _, input := range inputs {
		if got := asText(t, testkit.File(t, "x", input), Options{}); got != small {
			t.Errorf("%.12q, of %d bytes: %q", input, len(input), got)
		}
	}
}

func TestWhatCannotBeUnpackedNamesTheCause(t *testing.T) {
	var archive bytes.Buffer
	z := gzip.NewWriter(&archive)
	w := tar.NewWriter(z)
	testkit.Check(t, errors.Join(w.AddFS(fstest.MapFS{"data": {Data: []byte(small)}}), w.Close(), z.Close()))
	for want, input := range map[string]string{
		"tar archive": archive.String(), "--delta": fixture("delta.xz"), "damaged": fixture("small.gz") + "\x00\x00junk",
	} {
		_, err := Load(testkit.File(t, "x", input), Options{})
		testkit.WantError(t, err, want)
	}
}

func TestStandardInputTakesEveryKind(t *testing.T) {
	defer func(old *os.File) { os.Stdin = old }(os.Stdin)
	for _, c := range [][3]string{
		{"testdata/small.xz", "", small}, {"testdata/small.npz", "testdata/labels.npy", small}, {"../testdata/version1.csr", "", "spam:2 0:0.5"},
	} {
		os.Stdin = testkit.Must(os.Open(c[0]))
		if got := asText(t, "-", Options{Labels: c[1]}); !strings.HasPrefix(got, c[2]) {
			t.Errorf("%s: %q", c[0], got)
		}
		_ = os.Stdin.Close()
	}
}

func TestSciPyMatrices(t *testing.T) {
	for _, c := range [][3]string{
		{"small.npz", "testdata/labels.npy", small},
		{"float32.npz", testkit.File(t, "y", "+1\r\n-1\r\n1.0"), small},
		{"small.npz", "testdata/words.npy", "spam 1:0.5 3:-2\nété\nspam 2:7\n"},
		{"csc.npz", "testdata/labels.npy", small},
		{"coo.npz", "testdata/labels.npy", small},
		{"repeats.npz", "testdata/labels.npy", small},
		{"small.npz", "", "--labels"},
		{"small.npz", testkit.File(t, "y", "1\n2"), "2 labels for 3 rows"},
		{"small.npz", "testdata/small.gz", "has features"},
		{"small.gz", "testdata/labels.npy", "its own labels"},
		{"labels.npy", "", "save_npz"},
	} {
		if got := asText(t, "testdata/"+c[0], Options{Labels: c[1]}); !strings.Contains(got, c[2]) {
			t.Errorf("%s with %s: %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestProgressReachesTheSize(t *testing.T) {
	var done, size int64
	asText(t, testkit.File(t, "x", small), Options{Progress: func(d, s int64) { done, size = d, s }})
	if done != int64(len(small)) || size != done {
		t.Errorf("%d of %d bytes", done, size)
	}
}

func TestHeaderCannotClaimMemory(t *testing.T) {
	data := testkit.Must(os.ReadFile("testdata/labels.npy"))
	data = bytes.Replace(data, []byte("(3,), }              "), []byte("(300000000000000,), }"), 1)
	_, err := readNumbers[float64](testkit.Must(openArray(bytes.NewReader(data), vectorShape)))
	testkit.WantError(t, err, "cut short")
}

func TestWindowCannotClaimMemory(t *testing.T) {
	xz := testkit.Must(os.ReadFile("testdata/small.xz"))
	xz[16] = 38 // the block's dictionary: 2 GiB
	binary.LittleEndian.PutUint32(xz[20:], crc32.ChecksumIEEE(xz[12:20]))
	zstd := testkit.Must(os.ReadFile("testdata/small.zst"))
	zstd[4], zstd[5] = 0x04, 21<<3 // a window of 2 GiB in place of the content's size
	for _, data := range [][]byte{xz, zstd} {
		_, err := Load(testkit.File(t, "wide", data), Options{})
		testkit.WantError(t, err, "wide", "256 MiB", "unpack it first")
	}
}

func FuzzNPY(f *testing.F) {
	f.Add(testkit.Must(os.ReadFile("testdata/labels.npy")))
	f.Add(testkit.Must(os.ReadFile("testdata/words.npy")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if a, err := openArray(bytes.NewReader(data), vectorShape); err == nil {
			if d, err := a.labels(); err == nil && len(d.Labels) > len(data) {
				t.Fatalf("%d labels from %d bytes", len(d.Labels), len(data))
			}
		}
	})
}

func FuzzNPZ(f *testing.F) {
	f.Add(testkit.Must(os.ReadFile("testdata/float32.npz")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if x, err := npzMatrix(bytes.NewReader(data), int64(len(data))); (x == nil) == (err == nil) {
			t.Fatalf("%v with the error %v", x, err)
		}
	})
}
