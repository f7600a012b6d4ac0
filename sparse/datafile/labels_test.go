package datafile

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

// npy writes a NumPy vector of three elements, and returns its path.
func npy(t *testing.T, kind string, elements any) string {
	t.Helper()
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (3,), }\n", kind)
	data := binary.LittleEndian.AppendUint16([]byte(npyPrefix+"\x01\x00"), uint16(len(header)))
	return testkit.File(t, "y.npy", testkit.Must(binary.Append(append(data, header...), binary.LittleEndian, elements)))
}

func npyStrings(t *testing.T, width int, words []string) string {
	t.Helper()
	codes := make([]rune, width*len(words))
	for i, word := range words {
		copy(codes[i*width:], []rune(word))
	}
	return npy(t, fmt.Sprint("<U", width), codes)
}

func TestStringLabelsKeepTheirSpelling(t *testing.T) {
	for _, words := range [][]string{
		{"1.1", "1.10", "007"}, {"C", "C#", "Java"}, {"grade:1", "grade:2", "none"}, {"not spam", "spam", "<=50K"}, {"1", "-1", "1"},
	} {
		for _, width := range []int{8, 1000} {
			d := testkit.Must(Load("testdata/small.npz", Options{Labels: npyStrings(t, width, words)}))
			if got := []string{d.Label(0), d.Label(1), d.Label(2)}; !slices.Equal(got, words) || d.Weights != nil {
				t.Errorf("%q reads as %q, with the weights %v", words, got, d.Weights)
			}
		}
	}
}

func TestLabelsThatCannotBeKeptAreRefused(t *testing.T) {
	for want, path := range map[string]string{
		"numpy.array(y.tolist())": npy(t, "|O", []byte{}),
		"too many digits":         npy(t, "<i8", []int64{1 << 53, 1<<53 + 1, 0}),
		"unprintable":             npyStrings(t, 4, []string{"a\nb", "a", "b"}),
	} {
		_, err := Load("testdata/small.npz", Options{Labels: path})
		testkit.WantError(t, err, "y.npy", want)
	}
}

func TestMatrixNeedsNoLabels(t *testing.T) {
	for _, opts := range []Options{{NoLabels: true}, {OptionalLabels: true}} {
		for _, name := range []string{"small.npz", "csc.npz", "coo.npz", "repeats.npz"} {
			if d := testkit.Must(Load("testdata/"+name, opts)); d.Labels != nil || d.X.Rows() != 3 || d.X.NonZeros() != 3 {
				t.Errorf("%s: the labels %v, %d rows and %d non-zeros", name, d.Labels, d.X.Rows(), d.X.NonZeros())
			}
		}
	}
}
