package sparse_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func read(input string) (*sparse.Dataset, error) {
	return sparse.Read(strings.NewReader(input), sparse.ReadOptions{Name: "f"})
}

func inUTF16(s string, order binary.ByteOrder) string {
	return string(testkit.Must(binary.Append(nil, order, utf16.Encode([]rune("\ufeff"+s)))))
}

func gzipped(s string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	testkit.Must(io.WriteString(w, s))
	_ = w.Close()
	return out.String()
}

func TestOrdinaryFilesReadAsCleanOnes(t *testing.T) {
	const clean = "1 1:2 3:0.5\n-1 2:-7\n1\n"
	for _, input := range []string{
		clean, "\ufeff" + clean, gzipped(clean), gzipped(clean[:5]) + gzipped(clean[5:]),
		inUTF16(clean+"# 😀", binary.LittleEndian), gzipped(inUTF16(clean, binary.BigEndian)),
		"1 1:2 3:0.5\r\n-1 2:-7\r1", "\n\n1\t1:2  \t3:0.5 \n \n  -1 2:-7\n\r\n1 \n\n",
		"# head\n1 1:2 3:0.5 # id 7:9\n-1 2:-7#x\n1#\n", "1 qid:90000000000000001 1:2 3:0.5\n-1 qid:2 2:-7\n1 qid:3",
		"+1 1:2. 3:.5\n-1.0 +2:-7e0\n1e0\n", "1 3:5E-1 001:+2\n\ufeff-1 1:0 2:-7 3:-0.0\n1 2:0\n",
	} {
		for _, r := range []io.Reader{strings.NewReader(input), iotest.OneByteReader(strings.NewReader(input))} {
			if d, err := sparse.Read(r, sparse.ReadOptions{}); err != nil || !reflect.DeepEqual(d, testkit.Must(read(clean))) {
				t.Errorf("%q gives %q, %v", input, text(d), err)
			}
		}
	}
}

func TestWhatIsReadWritesBack(t *testing.T) {
	for _, input := range []string{
		"1:0.5 3:1 / 2:1 / 3:0 1:1", "spam 1:1 / ham 2:1 / spam / été", "1 2147483647:1", "1 1:1 / 2 9:0",
		"0.25 1:5e-324 2:1.7976931348623157e+308 3:0.30000000000000004 4:123456789012 5:-1e+21", "",
	} {
		if got := text(testkit.Text(input)); got != input {
			t.Errorf("%q comes back as %q", input, got)
		}
	}
	if got := text(testkit.Text("-0 / 0")); got != "0 / 0" {
		t.Errorf("zero is two labels: %q", got)
	}
	d := testkit.Must(sparse.Read(strings.NewReader("1 0:1 2:1"), sparse.ReadOptions{ZeroBased: true}))
	if got := text(d); got != "1 0:1 2:1" || d.X.Cols() != 3 {
		t.Errorf("zero-based: %q with %d columns", got, d.X.Cols())
	}
}

func TestFaultsNameLineCauseAndRemedy(t *testing.T) {
	for line, want := range map[string]string{
		"1 0:1 2:1": "--zero-based", "1 4294967297:1": "out of range", "1 2147483648:1": "out of range", "1 -3:1": "out of range",
		"1 99999999999999999999:1": "out of range", "1 1:nan": "not finite", "1 1:inf": "not finite", "1 1:1e999": "not finite",
		"1 3": "not index:value", "1 4:": "missing", "1 4: 2": "missing", "1 2:0,5": "decimal comma", "1 2:0x1p3": "not a number",
		"1,0.5,2": "CSV", "1,2 3:1": "several labels", "a;b;c": "CSV", "1 2:1 2:5": "index 2 is repeated", "1 2:0 1:1 2:5": "index 2 is repeated",
		"1 a:1": "not a whole number", "1 1.5:1": "not a whole number", "1 :1": "not a whole number", "1 1:1:1": "not a number",
		"1 1:-": "not a number", "1 1:1.2.3": "not a number", "1 qid: 1:1": "qid:7", "qid:3 1:1": "start each line with a label",
		"nan 1:1": "not finite", "1:-2 1:1": "negative", "1:x 1:1": "row weight", "spam 1:1": "mixes words and numbers",
		"1 1:\u22122": "U+2212", "\u22121 1:2": "U+2212", "1\u00a01:2": "U+00A0", "1 1:2\u00a02:1": "U+00A0", "9007199254740993 1:1": "digits",
		"C# 1:1": "starts a comment",
		"1x 1:1": "neither a number nor a word", "1\x00 \x00": "UTF-16", "1 \x1b[2J" + strings.Repeat("y", 999): `"\x1b[2Jyyy`,
	} {
		_, err := read("# comment\r\n1 1:1\r\n" + line + "\n1 1:1\n")
		testkit.WantError(t, err, "f:3: ", want, "; ")
		if _, ok := errors.AsType[*sparse.ParseError](err); !ok || len(err.Error()) > 250 {
			t.Errorf("%.40q: the error is a %T of %d bytes", line, err, len(fmt.Sprint(err)))
		}
	}
}

func TestRowsWithoutLabels(t *testing.T) {
	opts := sparse.ReadOptions{Name: "f", NoLabels: true}
	d := testkit.Must(sparse.Read(strings.NewReader("1:2\n# a comment\n\n1:3 2:1\n"), opts))
	if want := testkit.Text("1 1:2 / 1 / 1 1:3 2:1"); !reflect.DeepEqual(d.X, want.X) || d.Labels != nil || d.Weights != nil {
		t.Errorf("%+v, with the labels %v", d.X, d.Labels)
	}
	testkit.WantError(t, d.Validate(), "only predictions")
	_, err := sparse.Read(strings.NewReader("1:2\n1 1:2\n"), opts)
	testkit.WantError(t, err, "f:2: ", "leave out --no-labels")
}

func TestLineThatLostItsLabelGetsAWarning(t *testing.T) {
	for input, want := range map[string]string{
		"1 3:1\n-1 4:1\n3:1 11:1\n1 2:1\n": "f:3: the line may lack its label",
		"1:2 3:1\n2:1 4:1\n1:3 2:1\n":      "", "1 3:1\n-1:2 4:1\n1 2:1\n": "", "1 3:1\n1:2 1:1\n1 2:1\n": "",
	} {
		var got string
		testkit.Must(sparse.Read(strings.NewReader(input), sparse.ReadOptions{Name: "f", Warn: func(err error) { got = err.Error() }}))
		if !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("%q: the warning is %q", input, got)
		}
	}
}

func TestCutFilesAreErrors(t *testing.T) {
	whole := gzipped(strings.Repeat("1 1:1 2:1\n", 100))
	for size := 2; size < len(whole); size++ {
		_, err := read(whole[:size])
		testkit.WantError(t, err, "cut short")
	}
	_, err := read(inUTF16("1 1:1\n", binary.LittleEndian) + "1")
	testkit.WantError(t, err, "cut short")
	_, err = read("\x28\xb5\x2f\xfd")
	testkit.WantError(t, err, "zstd")
}

func TestNumbersAreCorrectlyRounded(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	digits := func(n int) string { return fmt.Sprintf("%019d", r.Int64())[19-n:] }
	var input strings.Builder
	var want []float64
	for len(want) < 50_000 {
		number := []string{"", "-"}[r.IntN(2)] + digits(1+r.IntN(1+r.IntN(18))) + []string{"." + digits(r.IntN(19)), ""}[r.IntN(5)/4]
		if r.IntN(3) == 0 {
			number = []string{"0.", "-0."}[r.IntN(2)] + digits(r.IntN(11))
		}
		if r.IntN(9) == 0 {
			number += fmt.Sprint("e", r.IntN(80)-40)
		}
		if x := testkit.Must(strconv.ParseFloat(number, 64)); x != 0 {
			fmt.Fprintf(&input, "1 %d:%s\n", 1+r.IntN(1<<r.IntN(31)), number)
			want = append(want, x)
		}
	}
	d := testkit.Must(read(input.String()))
	for i, got := range d.X.CSR().Val {
		if math.Float64bits(got) != math.Float64bits(want[i]) {
			t.Fatalf("line %d: %v, want %v", i+1, got, want[i])
		}
	}
}

func TestLongLines(t *testing.T) {
	var input strings.Builder
	for j := range 200_000 {
		fmt.Fprintf(&input, " %d:1", j+1)
	}
	if d := testkit.Must(read("1" + input.String() + "\n-1" + input.String())); d.X.Rows() != 2 || d.X.NonZeros() != 400_000 {
		t.Errorf("%d rows and %d non-zeros", d.X.Rows(), d.X.NonZeros())
	}
	_, err := read("1\n1" + strings.Repeat(" ", 64<<20) + "\n")
	testkit.WantError(t, err, "f:2: ", "64 MiB")
}

func TestThreadsChangeNothing(t *testing.T) {
	want := testkit.Generate(synthetic.Shape{Rows: 9000, Cols: 500, PerRow: 22, Spread: 1}, 1)
	want.Names, want.Weights = []string{"a", "b", "c"}, make([]float64, 9000)
	for i := range want.Labels {
		want.Labels[i], want.Weights[i] = float64(i/3000), 1
	}
	want.Weights[5000] = 2 // only one chunk has weights
	input := strings.NewReplacer(" / ", "\r\n", "a:1", "a", "b:1", "b", "c:1", "c").Replace(text(want))
	for _, threads := range []int{1, 4} {
		opts := sparse.ReadOptions{Name: "f", Threads: threads}
		if got := testkit.Must(sparse.Read(strings.NewReader(input), opts)); !reflect.DeepEqual(got, want) {
			t.Errorf("%d threads read other data", threads)
		}
		_, err := sparse.Read(strings.NewReader(input+"\na 0:1\n"+input+" bad"), opts)
		testkit.WantError(t, err, "f:9001: index 0")
		if err := sparse.Scan(strings.NewReader(input), opts, func(*sparse.Dataset) error { return io.EOF }); !errors.Is(err, io.EOF) {
			t.Errorf("the callback's error became %v", err)
		}
	}
}

func TestOtherReadersFiles(t *testing.T) {
	for name, want := range map[string]string{
		"dmlc_qid_comments":                           "12 × 5",
		"sklearn_svmlight_classification":             "13:-3 / 3 21:27 / 4 2:1.234567890123456e+10 / 1 / 2",
		"sklearn_svmlight_invalid":                    `:2: the label "2.0" mixes words and numbers`,
		"sklearn_svmlight_invalid_order":              "-1 2:-5.2 5:2.5 15:1.5",
		"sklearn_svmlight_multilabel":                 `:2: the label "1,0" looks like CSV, or like several labels`,
		"spark_sample_libsvm_data":                    "100 × 692",
		"spark_sample_multiclass_classification_data": "150 × 4",
		"xgboost_doc_qid_zero_based":                  "7 × 10003",
		"xgboost_doc_weights_zero_based":              "5 × 10003: 1:1 101:1.2 102:0.03 / 0:0.5 1:2.1",
	} {
		input := testkit.Must(os.ReadFile(testkit.Data(t, "format/"+name+".txt")))
		d, err := sparse.Read(bytes.NewReader(input), sparse.ReadOptions{ZeroBased: strings.HasSuffix(name, "zero_based")})
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%d × %d: %s", d.X.Rows(), d.X.Cols(), text(d))
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s gives %.200s, want %s", name, got, want)
		}
	}
}

// FuzzRead checks that whatever is read is a valid matrix, and survives writing.
func FuzzRead(f *testing.F) {
	f.Add("1:2 qid:3 4:0.123456789 1:-5e3 # x\r\n-1\n")
	f.Add(inUTF16("a 1:1\nb 2:1", binary.LittleEndian))
	f.Fuzz(func(t *testing.T, input string) {
		d, err := read(input)
		if err != nil {
			return
		}
		a := d.X.CSR()
		if _, err := sparse.New(d.X.Cols(), a.Ptr, a.Idx, a.Val); err != nil {
			t.Fatal(err)
		}
		// The comment keeps a first label such as BZh from passing for a header.
		written := strings.ReplaceAll(text(d), " / ", "\n")
		if again, err := read("#\n" + written); err != nil || !reflect.DeepEqual(again, d) {
			t.Fatalf("%q reads back as %q, %v", written, text(again), err)
		}
	})
}

// FuzzQuickPath holds the quick reading of a pair against the careful one,
// which a plus sign before the index brings about.
func FuzzQuickPath(f *testing.F) {
	for _, pair := range []string{"7:-0.25", "234567:12.0000000001", "8:1e3", "9:0.5#", "3:0.", "3:-"} {
		f.Add(pair)
	}
	f.Fuzz(func(t *testing.T, pair string) {
		quick, errQuick := read("1          1" + pair)
		careful, errCareful := read("1         +1" + pair)
		if (errQuick == nil) != (errCareful == nil) || !reflect.DeepEqual(quick, careful) {
			t.Fatalf("%q, %v; and carefully %q, %v", text(quick), errQuick, text(careful), errCareful)
		}
	})
}

func BenchmarkRead(b *testing.B) {
	d := testkit.Generate(synthetic.Shapes()[2], 1)
	for k, v := range d.X.CSR().Val {
		d.X.CSR().Val[k] = math.Round(v*1e7) / 1e7 // as tools write it
	}
	var input bytes.Buffer
	if err := sparse.Write(&input, d); err != nil {
		b.Fatal(err)
	}
	for _, threads := range []int{1, 2} {
		b.Run(fmt.Sprint("threads=", threads), func(b *testing.B) {
			b.SetBytes(int64(input.Len()))
			for b.Loop() {
				testkit.Must(sparse.Read(bytes.NewReader(input.Bytes()), sparse.ReadOptions{Threads: threads}))
			}
		})
	}
}

func TestNamesThatAreNumbersAreWritten(t *testing.T) {
	d := testkit.Text("b 1:1 / a 2:1")
	var text strings.Builder
	d.Names = []string{"0", "1"}
	if err := sparse.Write(&text, d); err != nil || text.String() != "0 1:1\n1 2:1\n" {
		t.Errorf("got %q and %v", &text, err)
	}
	for _, d.Names = range [][]string{{"1", "1.0"}, {"0", "a"}} {
		testkit.WantError(t, sparse.Write(&text, d), "text cannot hold")
	}
}
