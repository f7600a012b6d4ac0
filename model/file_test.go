package model_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// Fixtures are never rewritten: every later release must open them.
const fixture, binaryFixture = "testdata/version1.json", "testdata/version1.bin"

const liblinearText = "solver_type L2R_LR_DUAL\nnr_class 2\nlabel 2 4\nnr_feature 2\nbias 10\nw\n0.5 \n-1.25 \n0.25 \n"

func TestVersionOneOpens(t *testing.T) {
	m := testkit.Must(model.Load(fixture))
	if !slices.Equal(m.Classes(), []string{"eggs", "ham", "spam"}) || m.Columns() != 2_000_000_001 || !m.ZeroBased() || m.Unfinished() {
		t.Errorf("got %+v", m)
	}
	if got := m.Score(2, []int32{0, 2_000_000_000}, []float64{0, 7}); got != m.Intercept(2)+maps.Collect(m.Weights(2))[2_000_000_000] {
		t.Errorf("the score %v is not that of a unit row", got)
	}
	if written(t, m, model.JSON) != string(testkit.Must(os.ReadFile(fixture))) {
		t.Error("it is not written back as it was")
	}
}

func TestModelsReadBackExactly(t *testing.T) {
	for _, d := range []*sparse.Dataset{testkit.Small(1), threeClasses(), testkit.Text("1 / 1 / 2")} {
		for _, format := range []model.Format{model.JSON, model.LIBLINEAR, model.Binary} {
			m := trained(t, d, model.Options{Intercept: true})
			if format == model.LIBLINEAR { // it has no record of the training
				wantSameWeights(t, "LIBLINEAR", reread(t, m, format), m)
				m = reread(t, m, format)
			}
			if !reflect.DeepEqual(reread(t, m, format), m) {
				t.Errorf("format %d changes %+v", format, m)
			}
		}
	}
	m := trained(t, testkit.Text("1 5000:1 / 2 7:1"), model.Options{})
	wantSameWeights(t, "spread out", reread(t, m, model.LIBLINEAR), m)
}

func TestLIBLINEARBiasAndLabelOrder(t *testing.T) {
	m := testkit.Must(model.Read(strings.NewReader("\ufeff" + strings.ReplaceAll(liblinearText, "\n", "\r\n"))))
	if score := m.Score(0, []int32{1, 2}, []float64{2, 9}); score != 0 || m.Classes()[m.Predict([]int32{1}, []float64{2})] != "4" {
		t.Errorf("score %v, and a tie must go to the second label", score)
	}
}

func TestWhatLIBLINEARCannotHoldIsRefusedEarly(t *testing.T) {
	zeroBased := testkit.Text("1 / 2")
	zeroBased.ZeroBased = true
	for want, d := range map[string]*sparse.Dataset{
		`"b"`: testkit.Text("a / b"), `"0.5"`: testkit.Text("0 / 0.5"), "32-bit": testkit.Text("1 / 3e9"),
		"zero-based": zeroBased, "weights": testkit.Text("1 2000000000:1 / 2"), "normalized": testkit.Text("1 / 2"),
	} {
		opts := model.Options{Normalize: want == "normalized"}
		testkit.WantError(t, model.LIBLINEAR.Check(d, opts), want)
		path := testkit.File(t, "model", "old")
		testkit.WantError(t, trained(t, d, opts).Save(path, model.LIBLINEAR), want)
		if got := string(testkit.Must(os.ReadFile(path))); got != "old" {
			t.Errorf("a failed save left %q", got)
		}
	}
}

func TestDamagedAndNewerModelsAreRefused(t *testing.T) {
	json := string(testkit.Must(os.ReadFile(fixture)))
	refused := func(text, want string) {
		t.Helper()
		_, err := model.Read(strings.NewReader(text))
		testkit.WantError(t, err, want)
	}
	for _, text := range []string{strings.TrimSpace(json), strings.TrimSuffix(liblinearText, ".25 \n")} {
		for size := range len(text) {
			refused(text[:size], "model")
		}
	}
	for _, c := range [][4]string{
		{json, `"version":1,"classes":[`, `"version":4,"classes":[7,`, "use a newer anita"},
		{json, `"anita-model"`, `"other"`, "not an anita model"},
		{json, `"normalize":true`, `"normalize":false`, "checksum"},
		{json, `"weights":[[`, `"weights":[[1,`, "checksum"},
		{json, `"columns":`, `"columns":"x","y":`, "damaged"},
		{liblinearText, "L2R_LR_DUAL", "L2R_L2LOSS_SVC", "not logistic"},
		{liblinearText, "nr_feature 2", "nr_feature 2000000000", "cut short"},
		{liblinearText, "nr_feature 2", "nr_feature 1", "the end"},
		{liblinearText, "nr_class 2", "nr_class 1", "1 classes"},
		{liblinearText, "label 2 4", "label 2 2", "distinct"},
		{liblinearText, "0.5", "nan", "not finite"},
	} {
		refused(strings.Replace(c[0], c[1], c[2], 1), c[3])
	}
}

// FuzzRead checks that whatever is read can predict and be written.
func FuzzRead(f *testing.F) {
	f.Add(string(testkit.Must(os.ReadFile(fixture))))
	f.Add(liblinearText)
	f.Add(string(testkit.Must(os.ReadFile("testdata/version2.json"))))
	f.Add(string(testkit.Must(os.ReadFile(binaryFixture))))
	f.Add(string(testkit.Must(os.ReadFile("testdata/version3.json"))))
	f.Add(string(testkit.Must(os.ReadFile("testdata/version2.bin"))))
	f.Fuzz(func(t *testing.T, text string) {
		if strings.HasPrefix(text, "\x89") && len(text) > 4 { // let changes get past the checksum
			body := []byte(text[:len(text)-4])
			text = string(binary.LittleEndian.AppendUint32(body, crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli))))
		}
		if m, err := model.Read(strings.NewReader(text)); err == nil {
			m.Probabilities(make([]float64, len(m.Classes())), []int32{0, 1, 5}, []float64{1, 2, 3})
			wantSameWeights(t, "reread", reread(t, m, model.JSON), m)
		}
	})
}

func TestSoftmaxFixturesOpen(t *testing.T) {
	for path, format := range map[string]model.Format{"testdata/version2.json": model.JSON, binaryFixture: model.Binary} {
		m, p := testkit.Must(model.Load(path)), make([]float64, 3)
		m.Probabilities(p, []int32{7, 2_000_000_000}, []float64{3, 4})
		// The scores are 0.6·(1, 0, −1) + 0.8·(0.5, −2, 1.5) + (0.25, 0, −0.25).
		if !slices.Equal(m.Classes(), []string{"C#", "not spam", "spam"}) || math.Abs(math.Log(p[0]/p[1])-2.85) > 1e-14 {
			t.Errorf("%s: %v have the probabilities %v", path, m.Classes(), p)
		}
		if written(t, m, format) != string(testkit.Must(os.ReadFile(path))) {
			t.Errorf("%s is not written back as it was", path)
		}
	}
}

func TestEveryKindOfModelReadsBack(t *testing.T) {
	for _, d := range []*sparse.Dataset{testkit.Small(1), hashed(threeClasses())} {
		for _, opts := range []model.Options{{Normalize: true}, {L1Ratio: 1, Intercept: true}, {L1Ratio: 1, C: 1e-6}, {Multinomial: true}} {
			opts.Tolerance = 1e-6
			m := trained(t, d, opts)
			if !reflect.DeepEqual(reread(t, m, model.JSON), m) || !reflect.DeepEqual(reread(t, m, model.Binary), m) {
				t.Errorf("%+v does not read back", opts)
			}
		}
	}
	testkit.WantError(t, model.LIBLINEAR.Check(threeClasses(), model.Options{Multinomial: true}), "multinomial")
}

func TestEveryCutOrChangedBinaryModelIsRefused(t *testing.T) {
	for _, path := range []string{binaryFixture, "testdata/version2.bin"} {
		wantEveryChangeRefused(t, testkit.Must(os.ReadFile(path)))
	}
}

func wantEveryChangeRefused(t *testing.T, whole []byte) {
	t.Helper()
	for at := range whole {
		changed := slices.Clone(whole)
		changed[at] ^= 0x40
		for _, r := range []io.Reader{bytes.NewReader(whole[:at]), bytes.NewReader(changed), bytes.NewBuffer(changed)} {
			var err error
			if used := testkit.Allocated(func() { _, err = model.Read(r) }); used > 1<<16 {
				t.Errorf("byte %d: %d bytes allocated", at, used)
			}
			testkit.WantError(t, err, "model")
		}
	}
	_, err := model.Read(bytes.NewReader(append(whole, 0)))
	testkit.WantError(t, err, "length")
}

// The space that LIBLINEAR writes after each weight shows that the last one is whole.
func TestLIBLINEARModelNeedsNoLastNewline(t *testing.T) {
	if m := testkit.Must(model.Read(strings.NewReader(strings.TrimSpace(liblinearText) + " "))); m.Intercept(0) != 2.5 {
		t.Errorf("the intercept is %v", m.Intercept(0))
	}
}

func TestFixturesWithARecordOfTrainingOpen(t *testing.T) {
	for path, format := range map[string]model.Format{"testdata/version3.json": model.JSON, "testdata/version2.bin": model.Binary} {
		m := testkit.Must(model.Load(path))
		got, known := m.Training()
		if !known || got.C != 8 || got.Lambda != 1.0/32 || got.L1Ratio != 0.5 || !(got.Gap > 0 && got.Gap <= 1e-6) {
			t.Errorf("%s records %+v", path, got)
		}
		if m.Classes()[m.Predict([]int32{0}, []float64{2})] != "spam" || written(t, m, format) != string(testkit.Must(os.ReadFile(path))) {
			t.Errorf("%s has changed", path)
		}
	}
	changed := strings.Replace(string(testkit.Must(os.ReadFile("testdata/version3.json"))), `"c":8`, `"c":9`, 1)
	_, err := model.Read(strings.NewReader(changed))
	testkit.WantError(t, err, "checksum")
}

func TestEveryPenaltyIsRecorded(t *testing.T) {
	for want, opts := range map[model.Training]model.Options{
		{C: 1, Lambda: 1.0 / 300}: {}, {Lambda: 0.5, L1Ratio: 1}: {Lambda: 0.5, L1Ratio: 1}, {}: {C: math.Inf(1), MaxPasses: 5},
	} {
		m, report, err := model.Train(t.Context(), testkit.Small(1), opts)
		testkit.Check(t, err)
		want.Gap = report.Gap
		for _, format := range []model.Format{model.JSON, model.Binary} {
			if got, _ := reread(t, m, format).Training(); got != want {
				t.Errorf("format %d records %+v, want %+v", format, got, want)
			}
		}
	}
}

func TestModelThatIsCutAtAnyByteLoadsWholeOrIsRefused(t *testing.T) {
	m := testkit.Must(model.New(model.Parts{Classes: []string{"1", "-1"}, Weights: []float64{2, 0.25}, Intercepts: []float64{1.5e-07}}))
	for _, format := range []model.Format{model.JSON, model.Binary, model.LIBLINEAR} {
		var file bytes.Buffer
		testkit.Check(t, m.Write(&file, format))
		whole := reread(t, m, format)
		for n := range file.Len() {
			if cut, err := model.Read(bytes.NewReader(file.Bytes()[:n])); err == nil && !reflect.DeepEqual(cut, whole) {
				t.Errorf("format %d loads %q", format, file.Bytes()[:n])
			}
		}
	}
}

func TestLIBLINEARHeaderMayComeInAnyOrder(t *testing.T) {
	lines := []string{"solver_type L2R_LR\n", "nr_class 2\n", "label 3 7\n", "nr_feature 1\n", "bias 2\n"}
	read := func(lines ...string) (*model.Model, error) {
		return model.Read(strings.NewReader(strings.Join(lines, "") + "w\n0.5\n4\n"))
	}
	for k := range lines {
		m := testkit.Must(read(slices.Concat(lines[k:], lines[:k])...))
		if score := m.Score(m.Class("3"), []int32{0}, []float64{1}); score != 8.5 {
			t.Errorf("from line %d on: the score is %v", k, score)
		}
		_, err := read(slices.Delete(slices.Clone(lines), k, k+1)...)
		testkit.WantError(t, err, "lacks "+strings.Fields(lines[k])[0])
		_, err = read(append(slices.Clone(lines), lines[k])...)
		testkit.WantError(t, err, "damaged")
	}
}
