package model_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// weightsOf returns a class's weights, and its intercept as the column −1.
func weightsOf(m *model.Model, label string) map[int32]float64 {
	if m == nil {
		return nil
	}
	weights := maps.Collect(m.Weights(m.Class(label)))
	weights[-1] = m.Intercept(m.Class(label))
	return weights
}

// gradientOf returns the derivatives of one label's mean loss, in plain loops.
func gradientOf(m *model.Model, d *sparse.Dataset, label string) map[int32]float64 {
	gradient, weights, mass := map[int32]float64{}, weightsOf(m, label), 0.0
	for i := range d.Labels {
		mass += slice.OrOne(d.Weights, i)
	}
	for i := range d.Labels {
		idx, val := d.X.Row(i)
		margin := weights[-1]
		for k, j := range idx {
			margin += val[k] * weights[j]
		}
		slope := 1 / (1 + math.Exp(-margin))
		if d.Label(i) == label {
			slope--
		}
		slope *= slice.OrOne(d.Weights, i) / mass
		gradient[-1] += slope
		for k, j := range idx {
			gradient[j] += slope * val[k]
		}
	}
	return gradient
}

// wantOptimal checks the conditions of the optimum in every column that the model, the prior or the rows have.
func wantOptimal(t *testing.T, m *model.Model, d *sparse.Dataset, opts model.Options, label string) {
	t.Helper()
	weights, prior, gradient := weightsOf(m, label), weightsOf(opts.Prior, label), gradientOf(m, d, label)
	var deviations map[int32]float64
	if opts.Standardize {
		deviations = deviationsOf(d)
	}
	all := maps.Clone(weights)
	maps.Copy(all, prior)
	maps.Copy(all, gradient)
	for j := range all {
		scale := cmp.Or(deviations[j], 1) * cmp.Or(opts.PenaltyScales[j], 1)
		v, l1 := scale*(weights[j]-prior[j]), opts.Lambda*opts.L1Ratio
		off := gradient[j]/scale + (opts.Lambda-l1)*v
		switch {
		case j == -1 && opts.Intercept:
			off = gradient[j]
		case j == -1:
			off = v
		case opts.OffsetColumn != nil && j == *opts.OffsetColumn:
			off = weights[j] - 1
		case v == 0:
			off = max(math.Abs(off)-l1, 0)
		default:
			off += math.Copysign(l1, v)
		}
		if !(math.Abs(off) < 1e-5) {
			t.Fatalf("column %d has the weight %v, from %v, and is off by %g", j, weights[j], prior[j], off)
		}
	}
}

// somePrior returns a model on narrow, wide or hashed columns, whose classes may be in any order.
func somePrior(r *rand.Rand, classes []string, stride int32) *model.Model {
	parts, vectors := model.Parts{Classes: slices.Clone(classes)}, len(classes)
	r.Shuffle(len(classes), func(a, b int) { parts.Classes[a], parts.Classes[b] = parts.Classes[b], parts.Classes[a] })
	if len(classes) == 2 {
		vectors = 1
	}
	columns := []int{10, 60, 3000}[r.IntN(3)]
	parts.Weights, parts.Intercepts = testkit.Normals(r.Uint64(), columns*vectors), testkit.Normals(r.Uint64(), vectors)
	if stride > 1 || r.IntN(2) == 0 {
		for _, k := range r.Perm(columns) {
			parts.Columns = append(parts.Columns, int32(k)*stride)
		}
	}
	return testkit.Must(model.New(parts))
}

// someProblem returns a random mix of the options on generated rows.
func someProblem(t *testing.T, r *rand.Rand) (d *sparse.Dataset, opts model.Options, classes []string) {
	t.Helper()
	d, classes, stride := testkit.Small(r.Uint64()), []string{"1", "-1"}, []int32{1, 1 << 18}[r.IntN(2)]
	if r.IntN(4) == 0 {
		d, classes = threeClasses(), []string{"-1", "1", "7"}
	}
	d = rewritten(d, func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		for k := range idx {
			idx[k] *= stride
		}
		return idx, val
	})
	opts = model.Options{
		Lambda: 0.01, L1Ratio: []float64{0, 0, 0.5, 1}[r.IntN(4)], Intercept: r.IntN(2) == 0, Standardize: r.IntN(2) == 0,
		Threads: r.IntN(3), Tolerance: 1e-11,
	}
	for i := 0; i < len(d.Labels) && opts.Standardize; i++ {
		d.Weights = append(d.Weights, float64(r.IntN(4)))
	}
	if r.IntN(2) == 0 {
		opts.PenaltyScales = map[int32]float64{stride: 0.01, 2 * stride: 30, 77: 2}
	}
	if len(classes) == 2 && r.IntN(2) == 0 {
		opts.OffsetColumn = new([]int32{0, 5 * stride, 45 * stride, 4000 * stride}[r.IntN(4)])
	}
	if r.IntN(4) > 0 {
		opts.Prior = somePrior(r, classes, stride)
	}
	if r.IntN(3) == 0 { // a tenant of a tenant
		opts.Prior = trained(t, d.Slice(0, 8), model.Options{Prior: somePrior(r, classes, stride)})
	}
	if r.IntN(3) == 0 {
		opts.Init = trained(t, d.Slice(100, 200), opts)
	}
	return d, opts, classes
}

func trainedOnShards(t *testing.T, d *sparse.Dataset, opts model.Options) *model.Model {
	t.Helper()
	cuts, models := []int{0, 3, 3, len(d.Labels)}, make([]*model.Model, 3)
	testkit.Check(t, errors.Join(testkit.Shards(len(models), func(shard *testkit.Shard) (err error) {
		own, k := opts, shard.Index()
		own.Shards = shard
		models[k], _, err = model.Train(t.Context(), d.Slice(cuts[k], cuts[k+1]), own)
		return err
	})...))
	if written(t, models[0], model.Binary) != written(t, models[2], model.Binary) {
		t.Error("the shards have different models")
	}
	return models[1]
}

func TestColumnOptionsCrossed(t *testing.T) {
	for seed := range uint64(200) {
		if testing.Short() && seed%8 > 0 {
			continue
		}
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 3))
			d, opts, classes := someProblem(t, r)
			m := trained(t, d, opts)
			if opts.L1Ratio == 0 && r.IntN(2) == 0 {
				m = trainedOnShards(t, d, opts)
			}
			if len(classes) == 2 {
				classes = classes[:1]
			}
			for _, label := range classes {
				wantOptimal(t, m, d, opts, label)
			}
			checkPredictions(t, m, false, d.X.Slice(0, 20))
			wantAsWhenSaved(t, m, d.X.Slice(0, 20))
		})
	}
}

func wantAsWhenSaved(t *testing.T, m *model.Model, x *sparse.Matrix) {
	t.Helper()
	saved := reread(t, m, model.JSON)
	if !maps.Equal(weightsOf(m, "1"), weightsOf(saved, "1")) || m.NonZeros() != saved.NonZeros() || m.Columns() != saved.Columns() {
		t.Errorf("%d weights in %d columns are saved as %d in %d", m.NonZeros(), m.Columns(), saved.NonZeros(), saved.Columns())
	}
	got, want := make([]float64, x.Rows()), make([]float64, x.Rows())
	for _, common := range []float64{1, 1e305} {
		m.ScoreRows(got, 1, []int32{0}, []float64{common}, x.CSR())
		saved.ScoreRows(want, 1, []int32{0}, []float64{common}, x.CSR())
		testkit.WantNear(t, "the scores", got, want, 1e-12)
	}
}

func TestScalesEqualScaledRowsInASoftmax(t *testing.T) {
	d := threeClasses()
	scaled, deviations := standardized(d)
	opts := model.Options{Multinomial: true, Intercept: true}
	want, wantReport := train(t, scaled, opts)
	opts.Standardize = true
	got, report := train(t, d, opts)
	testkit.WantNear(t, "the objective", []float64{report.Objective}, []float64{wantReport.Objective}, 1e-11)
	for j, weight := range got.Weights(2) {
		testkit.WantNear(t, "a weight", []float64{weight * deviations[j]}, []float64{weightsOf(want, "7")[j]}, 1e-4)
	}
}

func TestClassWeightsCountInTheDeviations(t *testing.T) {
	d := testkit.Small(1)
	got := trained(t, d, model.Options{Standardize: true, C: 0.01, ClassWeights: map[string]float64{"1": 9}})
	for _, y := range d.Labels {
		d.Weights = append(d.Weights, 5+4*y)
	}
	wantSameWeights(t, "class weights", got, trained(t, d, model.Options{Standardize: true, C: 0.01}))
}

func TestPriorNeedsNoRowOfAClassUnlessInterceptsAreFitted(t *testing.T) {
	d, opts := testkit.Text("-1 1:1 / -1 2:1"), model.Options{Prior: wideModel(4, 2), Lambda: 0.1, Balanced: true}
	wantOptimal(t, trained(t, d, opts), d, opts, "1")
	opts.Intercept = true
	if _, _, err := model.Train(t.Context(), d, opts); !errors.Is(err, model.ErrOneClass) {
		t.Error(err)
	}
}

func TestPriorsNormalizingCarriesOver(t *testing.T) {
	d := testkit.Small(1)
	prior := trained(t, d, model.Options{Normalize: true, C: math.Inf(1), Tolerance: 1e-10})
	m := trained(t, d, model.Options{Prior: prior, PenaltyScales: map[int32]float64{0: 0.5}})
	wantSameWeights(t, "a prior at the optimum", m, prior)
	if !m.Normalized() {
		t.Error("the model does not normalize")
	}
}

func TestColumnOptionsThatMakeNoSenseAreRefused(t *testing.T) {
	d, first := testkit.Small(1), new(int32(0))
	plain, softmax := wideModel(4, 2), trained(t, d, model.Options{Multinomial: true})
	for want, opts := range map[string]model.Options{
		"scale the offsets":     {OffsetColumn: first, Prior: trained(t, d, model.Options{Normalize: true})},
		"takes no OffsetColumn": {OffsetColumn: first, Multinomial: true},
		"out of PenaltyScales":  {OffsetColumn: first, PenaltyScales: map[int32]float64{0: 2}},
		"OffsetColumn -1":       {OffsetColumn: new(int32(-1))},
		"takes no Prior":        {Prior: softmax},
		"not normalized":        {Prior: plain, Normalize: true},
		"not made by":           {Prior: new(model.Model)},
		"no class of the prior": {Prior: trained(t, testkit.Text("1 1:1 / 0 2:1"), model.Options{})},
		"use a small one":       {PenaltyScales: map[int32]float64{3: 0}},
		"each undoes the other": {Standardize: true, Normalize: true},
	} {
		_, _, err := model.Train(t.Context(), d, opts)
		testkit.WantError(t, err, want)
	}
	_, _, err := model.Train(t.Context(), threeClasses(), model.Options{OffsetColumn: first})
	testkit.WantError(t, err, "3 classes")
}

func TestLateTenantIsAtWorstItsPrior(t *testing.T) {
	d, prior := testkit.Small(1), wideModel(1<<11, 11)
	worst := testkit.Must(prior.Evaluate(d)).LogLoss
	for _, opts := range []model.Options{{}, {Intercept: true, Standardize: true}, {L1Ratio: 1, OffsetColumn: new(int32(100))}} {
		opts.Prior = prior
		for asked, late := 0, true; late; asked++ {
			m, _, err := model.Train(&countdown{t.Context(), asked}, d, opts)
			late = err != nil
			if loss := testkit.Must(m.Evaluate(d)).LogLoss; m.Unfinished() != late || loss > worst+1e-12 || m.NonZeros() != prior.NonZeros() {
				t.Fatalf("after %d: %v, with %d weights and the loss %v, from %v", asked, err, m.NonZeros(), loss, worst)
			}
		}
	}
}

func TestLateFitKeepsItsOffsetAndItsPrior(t *testing.T) {
	d, init := testkit.Text("1 1:1 2:0.5 / -1 1:-1 2:0.3"), wideModel(8, 3)
	for _, prior := range []*model.Model{nil, wideModel(2048, 12)} {
		m, _, err := model.Train(testkit.Cancelled(), d, model.Options{Init: init, Prior: prior, OffsetColumn: new(int32(1))})
		want := weightsOf(cmp.Or(prior, init), "1")
		want[1] = 1
		if err == nil || !m.Unfinished() || !maps.Equal(weightsOf(m, "1"), want) || init.Unfinished() {
			t.Errorf("%v: %d weights, of which the offset's is %v", err, m.NonZeros(), weightsOf(m, "1")[1])
		}
	}
}

func TestOffsetReplacesAVastWeightOfThePrior(t *testing.T) {
	prior := testkit.Must(model.New(model.Parts{Classes: []string{"1", "-1"}, Weights: slices.Repeat([]float64{1e17}, 5000)}))
	m := trained(t, testkit.Text("1 1:1 / -1 1:2"), model.Options{Prior: prior, OffsetColumn: new(int32(0))})
	if score := m.Score(0, []int32{0}, nil); score != 1 {
		t.Errorf("the offset's weight is %v", score)
	}
}

func TestTenantsGarbageDoesNotFollowThePrior(t *testing.T) {
	if backend.Race {
		t.Skip("under the race detector, pools drop what they are given")
	}
	d := clickRows(50, 20)
	region := trained(t, clickRows(3000, 20), model.Options{Prior: wideModel(1<<20, 20), Tolerance: 1e-3})
	for _, prior := range []*model.Model{wideModel(1<<20, 20), wideModel(1<<19, 20), region} {
		first, least := trained(t, d, model.Options{Prior: prior}), uint64(math.MaxUint64)
		opts := model.Options{Prior: first, Init: first, OffsetColumn: new(int32(4)), Standardize: true}
		for range 10 {
			least = min(least, testkit.Allocated(func() { trained(t, d, opts) }))
		}
		if most := uint64(150 * d.X.NonZeros()); least > most {
			t.Errorf("%d bytes a fit, over %d", least, most)
		}
		idx, val := d.X.Row(0)
		if allocs := testkit.Allocs(t, func() { first.Score(0, idx, val) }); allocs > 0 {
			t.Errorf("%v allocations a score", allocs)
		}
	}
}

func TestTenantOfATenantOfATenant(t *testing.T) {
	d, opts := clickRows(1200, 20), model.Options{Prior: wideModel(1<<17, 20)}
	for _, rows := range [][2]int{{0, 1000}, {1000, 1100}, {1100, 1110}, {1110, 1112}, {1112, 1200}} {
		own := d.Slice(rows[0], rows[1])
		opts.Lambda, opts.L1Ratio = 0.003, 0.5
		m := trained(t, own, opts)
		wantOptimal(t, m, own, opts, "1")
		checkPredictions(t, m, false, d.X.Slice(1100, 1120))
		wantAsWhenSaved(t, m, d.X.Slice(1100, 1120))
		opts.Prior = m
	}
	scores, _, err := model.CrossValidate(t.Context(), d.Slice(0, 20), model.CVOptions{Options: model.Options{Prior: opts.Prior}})
	if want := float64(opts.Prior.NonZeros()); err != nil || scores[0].NonZeros <= want || scores[0].NonZeros > want+600 {
		t.Errorf("%v: the folds have %v weights, and the prior %v", err, scores[0].NonZeros, want)
	}
}

func TestNilValuesAreOnes(t *testing.T) {
	idx := []int32{3, 0, 3, 1 << 29}
	for _, d := range []*sparse.Dataset{testkit.Small(1), threeClasses(), hashed(threeClasses())} {
		for _, opts := range []model.Options{{}, {Normalize: true}} {
			m := trained(t, d, opts)
			for _, idx := range [][]int32{idx, idx[:3]} {
				ones := slices.Repeat([]float64{1}, len(idx))
				got, want := make([]float64, len(m.Classes())), make([]float64, len(m.Classes()))
				m.Probabilities(got, idx, nil)
				m.Probabilities(want, idx, ones)
				got = append(got, m.Score(1, idx, nil), float64(m.Predict(idx, nil)))
				want = append(want, m.Score(1, idx, ones), float64(m.Predict(idx, ones)))
				testkit.WantNear(t, "the results", got, want, 1e-14)
			}
		}
	}
	huge := testkit.Must(model.New(model.Parts{Classes: []string{"1", "0"}, Weights: []float64{1e308}}))
	if score := huge.Score(0, []int32{0, 0}, nil); score != huge.Score(0, []int32{0}, []float64{2}) {
		t.Errorf("a huge score is %v", score)
	}
}
