package solver

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

var crossFits = flag.Int("cross", 240, "the number of fits in each test that crosses options with troubles")

// mostCrossPasses is what any of these fits may take. Most need under a hundred.
const mostCrossPasses = 5000

// table is a dense copy of some rows, for troubles to edit.
type table struct {
	rows    [][]float64
	class   []int32
	classes int
}

func (t *table) addColumn(value func(i int) float64) {
	for i := range t.rows {
		t.rows[i] = append(t.rows[i], value(i))
	}
}

// troubles are what ordinary data has.
var troubles = []struct {
	name  string
	apply func(r *rand.Rand, t *table)
}{
	{"few rows", func(r *rand.Rand, t *table) {
		n := min(t.classes+2+r.IntN(12), len(t.rows))
		t.rows, t.class = t.rows[:n], t.class[:n]
	}},
	{"rare positives", func(r *rand.Rand, t *table) {
		for i := t.classes; i < len(t.class); i++ {
			if t.class[i] == 0 && r.IntN(30) > 0 {
				t.class[i] = 1
			}
		}
	}},
	{"a flag whose on level holds one class", func(r *rand.Rand, t *table) {
		t.addColumn(func(i int) float64 { return indicate(t.class[i] == 0 && r.IntN(2) == 0) })
	}},
	{"a flag whose off level holds one class", func(r *rand.Rand, t *table) {
		t.addColumn(func(i int) float64 { return indicate(t.class[i] == 0 || r.IntN(2) == 0) })
	}},
	{"a column far from zero", func(r *rand.Rand, t *table) {
		centre := math.Round(math.Pow(10, 1+6*r.Float64()))
		t.addColumn(func(i int) float64 { return centre + float64(r.IntN(5)) + float64(t.class[i]) })
	}},
	{"unscaled columns", func(r *rand.Rand, t *table) {
		for range 3 {
			scale := math.Pow(10, 7*r.Float64()-2)
			t.addColumn(func(i int) float64 { return scale * (r.ExpFloat64() + 0.3*float64(t.class[i])) })
		}
	}},
	{"duplicate columns", func(_ *rand.Rand, t *table) {
		for i, row := range t.rows {
			t.rows[i] = append(row, row[max(0, len(row)-10):]...)
		}
	}},
	{"duplicate rows", func(r *rand.Rand, t *table) {
		for i := range len(t.rows) / 2 {
			t.rows, t.class = append(t.rows, slices.Clone(t.rows[i])), append(t.class, int32(r.IntN(t.classes)))
		}
	}},
}

func indicate(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// sample returns up to n random rows of d, without their empty columns. A third class is made from part of the second.
func sample(r *rand.Rand, d *sparse.Dataset, n, classes int) *table {
	t, place := &table{classes: classes}, map[int32]int{}
	chosen := r.Perm(len(d.Labels))[:min(n, len(d.Labels))]
	for _, i := range chosen {
		idx, _ := d.X.Row(i)
		for _, j := range idx {
			if _, seen := place[j]; !seen {
				place[j] = len(place)
			}
		}
	}
	for k, i := range chosen {
		row, class := make([]float64, len(place)), int32(1-d.Labels[i])/2
		idx, val := d.X.Row(i)
		for e, j := range idx {
			row[place[j]] = val[e]
		}
		if class == 1 && len(idx) > 0 {
			class += idx[len(idx)/2] % int32(classes-1)
		}
		if k < classes {
			class = int32(k) // so that each occurs
		}
		t.rows, t.class = append(t.rows, row), append(t.class, class)
	}
	return t
}

func (t *table) matrix() *sparse.Matrix {
	ptr := []int64{0}
	var idx []int32
	var val []float64
	for _, row := range t.rows {
		for j, v := range row {
			if v != 0 {
				idx, val = append(idx, int32(j)), append(val, v)
			}
		}
		ptr = append(ptr, int64(len(idx)))
	}
	return testkit.Must(sparse.New(len(t.rows[0]), ptr, idx, val))
}

// crossed returns a seeded mix of options and troubles on some rows of d, and its description.
func crossed(seed uint64, d *sparse.Dataset, rows int, odd bool) (*problem, string) {
	r := rand.New(rand.NewPCG(seed, 23))
	p := &problem{vectors: 1, ordered: seed%2 == 0, config: Config{Normalize: r.IntN(4) == 0}}
	p.opts = Options{L1Ratio: []float64{0, 0, 0.5, 1}[r.IntN(4)], Intercept: r.IntN(2) == 0, Seed: seed, MaxPasses: mostCrossPasses}
	if p.opts.L1Ratio == 0 && r.IntN(2) == 0 {
		p.vectors = 3 + r.IntN(3)
	}
	t, names := sample(r, d, rows, max(p.vectors, 2)), ""
	for _, trouble := range troubles {
		if r.IntN(4) == 0 {
			trouble.apply(r, t)
			names += ", " + trouble.name
		}
	}
	p.x, p.class = t.matrix(), t.class
	// Oddities draw from a stream of their own, so that a hard seed keeps its troubles.
	if k := rand.New(rand.NewPCG(seed, 29)).IntN(3 * len(oddities)); odd && k < len(oddities) && p.x.Cols() > 0 {
		p.x = oddities[k].apply(&sparse.Dataset{X: p.x, Labels: make([]float64, len(t.rows))}).X
		names += ", " + oddities[k].name
	}
	mass := float64(len(t.rows))
	if r.IntN(3) == 0 {
		mass = 0
		for range t.rows {
			p.opts.RowWeights = append(p.opts.RowWeights, math.Exp(r.NormFloat64()))
			mass += p.opts.RowWeights[len(p.opts.RowWeights)-1]
		}
	}
	c := math.Pow(10, float64(r.IntN(8)-3))
	p.opts.Lambda = 1 / (c * mass)
	if r.IntN(3) == 0 {
		size := math.Pow(10, float64(r.IntN(7)-3))
		for range p.x.Cols() * p.vectors {
			p.opts.Start = append(p.opts.Start, size*r.NormFloat64())
		}
		names += ", a poor start"
	}
	return p, fmt.Sprintf("%d×%d, C = %g, L1 ratio %v, %d vectors, intercept %v, normalize %v%s",
		p.x.Rows(), p.x.Cols(), c, p.opts.L1Ratio, p.vectors, p.opts.Intercept, p.config.Normalize, names)
}

// crossing is a kind of crossed fit. Its fit may change the problem first.
type crossing struct {
	sets []*sparse.Dataset
	hard []int // seeds that always run
	fit  func(t *testing.T, r *rand.Rand, p *problem) *Result
	// Beside values of 10⁹, rounding may keep one fit in so many from its proof. Zero means 300.
	fitsPerStall int
}

func plainFit(t *testing.T, _ *rand.Rand, p *problem) *Result {
	t.Helper()
	return testkit.Must(p.fit(t.Context(), p.solver(t)))
}

func (c crossing) problem(seed int, odd bool) (*problem, string) {
	return crossed(uint64(seed), c.sets[seed%len(c.sets)], []int{40, 150, 500}[seed/len(c.sets)%3], odd)
}

// run fits the first seeds, and the hard ones.
func (c crossing) run(t *testing.T) {
	t.Helper()
	fits, unconfirmed := *crossFits, 0
	if testing.Short() {
		fits /= 8
	}
	seeds := slices.DeleteFunc(c.hard, func(seed int) bool { return seed < fits })
	for seed := range fits {
		seeds = append(seeds, seed)
	}
	var passes []float64
	var stalled []int
	for _, seed := range seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p, what := c.problem(seed, seed < fits)
			t.Log(what)
			r := c.fit(t, rand.New(rand.NewPCG(uint64(seed), 31)), p)
			passes = append(passes, r.Passes)
			switch {
			case r.Stop == Stalled:
				stalled = append(stalled, seed)
			case !p.confirm(t, r):
				unconfirmed++
			}
		})
	}
	slices.Sort(passes)
	if len(passes) > 0 {
		t.Logf("%d fits take %.0f passes in the median, and at most %.0f", len(passes), passes[len(passes)/2], passes[len(passes)-1])
	}
	t.Logf("the judge's bound falls short of %d, and these seeds meet the rounding limit: %v", unconfirmed, stalled)
	if 10*unconfirmed > fits || cmp.Or(c.fitsPerStall, 300)*len(stalled) > fits {
		t.Error("that is too many")
	}
}

func generatedSets(t *testing.T) []*sparse.Dataset {
	t.Helper()
	return []*sparse.Dataset{
		shaped(1000, 6, 3)(t), shaped(1000, 60, 6)(t), shaped(1000, 1500, 15)(t), variant(shaped(1000, 200, 10)(t), true, false),
	}
}

func realSets(t *testing.T) (sets []*sparse.Dataset) {
	t.Helper()
	for _, name := range []string{
		"a9a", "w8a", "mushrooms", "heart_scale", "diabetes", "svmguide1", "splice.all", "covtype-20k", "credit-raw", "sms-spam",
	} {
		sets = append(sets, realData(t, name))
	}
	return sets
}

func TestOptionsCrossedWithTroubles(t *testing.T) {
	crossing{sets: generatedSets(t), hard: []int{1621, 1945}, fit: plainFit}.run(t)
}

func TestOptionsCrossedWithTroublesOnRealData(t *testing.T) {
	// These are softmaxes whose confident rows leave almost no curvature, and last an L1 fit that crawls on loose models.
	hard := []int{467, 507, 608, 647, 749, 1119, 1392, 1830, 2066, 2120, 4376, 7169}
	crossing{sets: realSets(t), hard: hard, fit: plainFit}.run(t)
}

func TestFitsNearTheRoundingLimitAreProven(t *testing.T) {
	wantProven := func(t *testing.T, sets []*sparse.Dataset, seeds ...int) {
		t.Helper()
		for _, seed := range seeds {
			p, what := crossing{sets: sets}.problem(seed, true)
			if r := plainFit(t, nil, p); r.Stop != Proven {
				t.Errorf("%s: %v", what, r.Stop)
			}
		}
	}
	t.Run("L1 steps under an ulp of a timestamp's weight", func(t *testing.T) { wantProven(t, generatedSets(t), 7068, 8687, 10629) })
	t.Run("a crawl along duplicate columns", func(t *testing.T) { wantProven(t, realSets(t), 3488) })
}

// addOffsets makes p a logistic fit, with offsets of the kinds that users have.
func addOffsets(r *rand.Rand, p *problem) {
	p.opts.Start, p.vectors = slice.Part(p.opts.Start, 0, p.x.Cols()), 1
	for i, class := range p.class {
		p.class[i] = min(class, 1)
	}
	p.withOffsets([]float64{0, -5, 30}[r.IntN(3)], []float64{0, 0.3, 2, 10}[r.IntN(4)])
	switch r.IntN(6) {
	case 0: // another model's margins, which are mostly right
		kernels.Axpy(4, p.signs(), p.opts.Offsets)
	case 1: // a row that is settled
		p.opts.Offsets[len(p.class)-1] = 1e9 * p.signs()[len(p.class)-1]
	}
}

func TestOffsetsCrossedWithTroubles(t *testing.T) {
	fit := func(t *testing.T, r *rand.Rand, p *problem) *Result {
		t.Helper()
		addOffsets(r, p)
		return plainFit(t, r, p)
	}
	t.Run("generated", func(t *testing.T) { crossing{sets: generatedSets(t), fit: fit}.run(t) })
	t.Run("real", func(t *testing.T) { crossing{sets: realSets(t), fit: fit}.run(t) })
}

// unlikenesses change the rows of one shard, so that on its own it would choose otherwise than the rest.
var unlikenesses = []func(idx []int32, val []float64) ([]int32, []float64){
	func(idx []int32, val []float64) ([]int32, []float64) { return idx, val },
	func(idx []int32, val []float64) ([]int32, []float64) { // too faint for float32
		kernels.Scale(1e-40, val)
		return idx, val
	},
	func(idx []int32, val []float64) ([]int32, []float64) {
		kernels.Scale(30, val)
		return idx, val
	},
	func(idx []int32, val []float64) ([]int32, []float64) {
		return idx[:min(len(idx), 1)], val[:min(len(val), 1)]
	},
	func(idx []int32, val []float64) ([]int32, []float64) {
		return idx, slices.Repeat([]float64{1}, len(val))
	},
}

// fitUnlikeShards cuts p at random, makes one shard unlike the others, and leaves some mapped without a copy.
func fitUnlikeShards(t *testing.T, r *rand.Rand, p *problem) *Result {
	t.Helper()
	p.opts.L1Ratio = 0
	if r.IntN(4) == 0 {
		addOffsets(r, p)
	}
	cuts := []int{0, len(p.class)}
	for range 1 + r.IntN(3) {
		cuts = append(cuts, r.IntN(len(p.class)+1))
	}
	slices.Sort(cuts)
	odd, edit := r.IntN(len(cuts)-1), unlikenesses[r.IntN(len(unlikenesses))]
	cols, rows := p.x.Cols(), reshape(p.dataset(), func(i int, idx []int32, val []float64) ([]int32, []float64) {
		if i >= cuts[odd] && i < cuts[odd+1] {
			return edit(idx, val)
		}
		return idx, val
	}).X.CSR()
	p.x = testkit.Must(sparse.New(cols, rows.Ptr, rows.Idx, rows.Val))
	var parts []*problem
	for k := range len(cuts) - 1 {
		part := p.part(cuts[k], cuts[k+1])
		if r.IntN(4) == 0 && len(part.class) > 0 {
			part.x, part.inPlace = testkit.Mapped(t, part.dataset()).X, true
		}
		parts = append(parts, part)
	}
	return fitShards(t, parts)
}

func TestUnlikeShardsCrossedWithTroubles(t *testing.T) {
	const fitsPerStall = 100 // timestamps that one shard lacks cannot be centred
	t.Run("generated", func(t *testing.T) { crossing{generatedSets(t), nil, fitUnlikeShards, fitsPerStall}.run(t) })
	t.Run("real", func(t *testing.T) { crossing{realSets(t), nil, fitUnlikeShards, fitsPerStall}.run(t) })
}

// These fits hand over between methods, which no route does.
func TestPoisonedPoolCrossedWithTroubles(t *testing.T) {
	fit := func(t *testing.T, r *rand.Rand, p *problem) *Result {
		t.Helper()
		first := plainFit(t, r, p)
		eachPoison(t, func() {
			if again := plainFit(t, r, p); !reflect.DeepEqual(first, again) {
				t.Errorf("%+v, then %+v", first.Progress, again.Progress)
			}
		})
		return first
	}
	crossing{sets: generatedSets(t), fit: fit}.run(t)
}
