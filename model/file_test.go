package model_test

import (
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// The fixture is never rewritten: every later release must open it.
const fixture = "testdata/version1.json"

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
		for _, format := range []model.Format{model.JSON, model.LIBLINEAR} {
			if m := trained(t, d, model.Options{Intercept: true}); !reflect.DeepEqual(reread(t, m, format), m) {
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
	for _, text := range []string{strings.TrimSpace(json), strings.TrimSpace(liblinearText) + " "} {
		for size := range len(text) {
			refused(text[:size], "model")
		}
	}
	for _, c := range [][4]string{
		{json, `"version":1,"classes":[`, `"version":2,"classes":[7,`, "use a newer anita"},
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
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := model.Read(strings.NewReader(text)); err == nil {
			m.Probabilities(make([]float64, len(m.Classes())), []int32{0, 1, 5}, []float64{1, 2, 3})
			wantSameWeights(t, "reread", reread(t, m, model.JSON), m)
		}
	})
}
