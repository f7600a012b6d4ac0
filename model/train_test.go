package model_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

func train(tb testing.TB, d *sparse.Dataset, opts model.Options) (*model.Model, model.Report) {
	tb.Helper()
	if opts.Tolerance == 0 {
		opts.Tolerance = 1e-12
	}
	m, report, err := model.Train(tb.Context(), d, opts)
	if err != nil || !report.Stop.Converged() || m.Unfinished() {
		tb.Fatalf("%v: %+v", err, report)
	}
	return m, report
}

func trained(tb testing.TB, d *sparse.Dataset, opts model.Options) *model.Model {
	tb.Helper()
	m, _ := train(tb, d, opts)
	return m
}

func wantSameWeights(t *testing.T, what string, got, want *model.Model) {
	t.Helper()
	if !slices.Equal(got.Classes(), want.Classes()) {
		t.Fatalf("%s: the classes are %v, want %v", what, got.Classes(), want.Classes())
	}
	for k := range want.Classes() {
		diff := maps.Collect(got.Weights(k))
		for j, w := range want.Weights(k) {
			diff[j] -= w
		}
		diff[-1] = got.Intercept(k) - want.Intercept(k)
		if want.Multinomial() { // only their differences count
			diff[-1] -= got.Intercept(0) - want.Intercept(0)
		}
		for j, d := range diff {
			if !(math.Abs(d) < 1e-4) {
				t.Errorf("%s: class %d, column %d differs by %g", what, k, j, d)
			}
		}
	}
}

// threeClasses relabels a third of a generated problem.
func threeClasses() *sparse.Dataset {
	d := testkit.Small(1)
	for i := range d.Labels {
		if idx, _ := d.X.Row(i); idx[len(idx)-1]%3 == 0 {
			d.Labels[i] = 7
		}
	}
	return d
}

func TestWeightsEqualCopies(t *testing.T) {
	const copies = "a 1:1 2:1 / a 1:1 2:1 / a 1:1 2:1 / b 1:2 / b 2:-1 / b 2:-1"
	for _, c := range []struct {
		data, same string
		opts       model.Options
	}{
		{"a:3 1:1 2:1 / b 1:2 / a:0 1:9 / b:2 2:-1 / c:0 2:1", copies, model.Options{}},
		{"a 1:1 2:1 / b 1:2 / b:2 2:-1", copies, model.Options{ClassWeights: map[string]float64{"a": 3}}},
		{"a:2 1:1 2:1 / b:1.3333333333 1:2 / b:2.6666666667 2:-1", copies, model.Options{Balanced: true}},
		{"1 1:1 / -1 1:2 / 2 2:1", "1 1:1 / 1 1:1 / -1 1:2 / 2 2:1", model.Options{ClassWeights: map[string]float64{"+1.0": 2}}},
	} {
		for _, c.opts.Intercept = range []bool{false, true} {
			want := trained(t, testkit.Text(c.same), model.Options{Intercept: c.opts.Intercept})
			wantSameWeights(t, c.data, trained(t, testkit.Text(c.data), c.opts), want)
		}
	}
}

func TestCAndLambdaAgree(t *testing.T) {
	d := testkit.Small(1)
	m, report := train(t, d, model.Options{C: 4})
	wantSameWeights(t, "λ", trained(t, d, model.Options{Lambda: 1.0 / 1200}), m)
	w := make([]float64, m.Columns())
	for j, v := range m.Weights(0) {
		w[j] = v
	}
	if f, _ := testkit.Objective(d, 1.0/1200, w, 0); math.Abs(f-report.Objective) > 1e-12 || m.Classes()[0] != "1" {
		t.Errorf("objective %v, reported as %v, for the classes %v", f, report.Objective, m.Classes())
	}
	_, report = train(t, d, model.Options{C: math.Inf(1), Tolerance: 1e-6})
	if report.Lambda != 0 || report.Stop != solver.SmallGradient {
		t.Errorf("without a penalty: %+v", report)
	}
}

func TestManyClassesAreOneAgainstTheRest(t *testing.T) {
	d := threeClasses()
	m := trained(t, d, model.Options{Intercept: true})
	if !reflect.DeepEqual(m, trained(t, d, model.Options{Intercept: true, Threads: 3})) {
		t.Error("threads change the model")
	}
	for k, label := range []float64{-1, 1, 7} {
		one := &sparse.Dataset{X: d.X, Labels: make([]float64, len(d.Labels))}
		for i, y := range d.Labels {
			if y == label {
				one.Labels[i] = 1
			}
		}
		want := trained(t, one, model.Options{Intercept: true})
		if !maps.Equal(maps.Collect(m.Weights(k)), maps.Collect(want.Weights(0))) || m.Intercept(k) != want.Intercept(0) {
			t.Errorf("class %v differs from its own fit", label)
		}
	}
}

func TestUntrainableDataIsNamed(t *testing.T) {
	many := func(n int, format string) (text string) {
		for i := range n {
			text += fmt.Sprintf(format, i)
		}
		return text
	}
	for text, want := range map[string]string{
		"": "empty", "1 1:1 / +1.0 2:1": `one class only, "1"`, "1:0 / 2:0": "weight 0", "1 / 2:0": "one class only",
		many(229, "%d.5 1:1\n"): "229 distinct real labels", many(229, "id%d\n"): "229 distinct labels in 229 rows",
		many(model.MaxClasses+1, "%d\n"): "the limit on classes",
	} {
		_, _, err := model.Train(t.Context(), testkit.Text(text), model.Options{})
		testkit.WantError(t, err, want)
	}
	for want, opts := range map[string]model.Options{
		"C = -1": {C: -1}, "one of them": {C: 1, Lambda: 1},
		"no row has": {ClassWeights: map[string]float64{"3": 1}}, "positive": {ClassWeights: map[string]float64{"1": -1}},
		"none of the data's labels": {Init: trained(t, testkit.Text("a / b"), model.Options{})},
	} {
		_, _, err := model.Train(t.Context(), testkit.Text("1 1:1 / 2"), opts)
		testkit.WantError(t, err, want)
	}
}

func TestInitContinues(t *testing.T) {
	for _, d := range []*sparse.Dataset{testkit.Small(1), threeClasses()} {
		old := trained(t, d, model.Options{Intercept: true, Normalize: true})
		for _, cols := range []int{d.X.Cols(), 50, 1 << 30} {
			a := d.X.CSR()
			wider := &sparse.Dataset{X: testkit.Must(sparse.New(cols, a.Ptr, a.Idx, a.Val)), Labels: d.Labels}
			m, report := train(t, wider, model.Options{Intercept: true, Init: old, Tolerance: 1e-9})
			wantSameWeights(t, "continued", m, old)
			if report.Steps != 0 || m.Columns() != cols {
				t.Errorf("%d columns: %+v", cols, report)
			}
		}
	}
}

func TestHugeIndexNeedsLittleMemory(t *testing.T) {
	var m *model.Model
	d := testkit.Text("1 2000000000:1 / -1 1:1 / 1 5:1")
	used := testkit.Allocated(func() { m = reread(t, trained(t, d, model.Options{}), model.JSON) })
	if used > 1<<20 || !(m.Score(0, []int32{1999999999, 77}, []float64{1, 1}) > 0.3) {
		t.Errorf("%d bytes, and the weights %v", used, maps.Collect(m.Weights(0)))
	}
}

func TestCancellingGivesAnUnfinishedModel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m, report, err := model.Train(ctx, threeClasses(), model.Options{OnSnapshot: func(_ string, p solver.Progress) {
		if p.Snapshots == 2 {
			cancel()
		}
	}})
	saved := reread(t, m, model.JSON)
	if !errors.Is(err, context.Canceled) || report.Stop != solver.Cancelled || !saved.Unfinished() || report.Objective >= 3*math.Ln2 {
		t.Errorf("%v: %+v", err, report)
	}
}

func reread(tb testing.TB, m *model.Model, format model.Format) *model.Model {
	tb.Helper()
	return testkit.Must(model.Read(strings.NewReader(written(tb, m, format))))
}

func written(tb testing.TB, m *model.Model, format model.Format) string {
	tb.Helper()
	var out strings.Builder
	if err := m.Write(&out, format); err != nil {
		tb.Fatal(err)
	}
	return out.String()
}

func TestFitOnAMappedFileCopiesLessThanTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data.csr")
	d := testkit.Generate(synthetic.Shape{Rows: 10_000, Cols: 20_000, PerRow: 100, Spread: 0.5}, 1)
	if err := atomicfile.Write(path, func(w io.Writer) error {
		return sparse.WriteBinary(w, "", func(add func(*sparse.Dataset) error) error { return add(d) })
	}); err != nil {
		t.Fatal(err)
	}
	var m *model.Model
	used := testkit.Allocated(func() {
		mapped := testkit.Must(sparse.OpenBinary(path))
		defer mapped.Close()
		m = trained(t, mapped, model.Options{Tolerance: 1e-6})
	})
	size := uint64(testkit.Must(os.Stat(path)).Size())
	t.Logf("%d bytes of heap for a file of %d", used, size)
	if used > 2*size/3 && runtime.GOOS != "windows" {
		t.Error("that is more than two thirds")
	}
	if !reflect.DeepEqual(m, trained(t, d, model.Options{Tolerance: 1e-6})) {
		t.Error("the matrix in memory gives another model")
	}
}

func TestSparseModelStoresOnlyItsWeights(t *testing.T) {
	for _, d := range []*sparse.Dataset{hashed(testkit.Small(1)), threeClasses()} {
		opts := model.Options{L1Ratio: 1, C: 0.3, Intercept: true, Normalize: true, Balanced: true, Tolerance: 1e-10}
		m, stored := trained(t, d, opts), struct{ Indices []int32 }{}
		testkit.Check(t, json.Unmarshal([]byte(written(t, m, model.JSON)), &stored))
		if n := len(stored.Indices); n == 0 || n > m.NonZeros() || n > 30 {
			t.Errorf("%d columns are stored, for %d weights", n, m.NonZeros())
		}
		wantSameWeights(t, "on a mapped file", trained(t, testkit.Mapped(t, d), opts), m)
	}
}

func TestShardsAgreeOnClassesColumnsAndWeights(t *testing.T) {
	texts := []string{"", "b:2 1:1 / b 1:2 2:1", "c 2:1 / a:3 900000:1 / c 3:2", "a 2:-1"}
	whole := testkit.Text(strings.Join(texts, "\n"))
	for _, opts := range []model.Options{{}, {Intercept: true, Balanced: true, Normalize: true}, {Multinomial: true, Intercept: true}} {
		models, want := make([]*model.Model, len(texts)), trained(t, whole, opts)
		testkit.Check(t, errors.Join(testkit.Shards(len(texts), func(shard *testkit.Shard) (err error) {
			own := opts
			own.Shards, own.Tolerance = shard, 1e-12
			models[shard.Index()], _, err = model.Train(t.Context(), testkit.Text(texts[shard.Index()]), own)
			return err
		})...))
		for _, m := range models {
			wantSameWeights(t, fmt.Sprintf("%+v", opts), m, want)
		}
	}
}
