package solver

import (
	"cmp"
	"context"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// problem is a fit of either loss. With one vector, class 0 is the label +1.
// Its judge works in plain loops, and shares no code with the solver.
type problem struct {
	x       *sparse.Matrix
	class   []int32
	vectors int
	config  Config
	opts    Options
	ordered bool       // see force.Order
	inPlace bool       // see force.InPlace
	shards  *shardPair // if set, fits run on its solvers
}

func binaryProblem(d *sparse.Dataset, opts Options) *problem {
	opts.RowWeights = d.Weights
	p := &problem{x: d.X, vectors: 1, opts: opts}
	for _, y := range d.Labels {
		p.class = append(p.class, int32(1-y)/2)
	}
	return p
}

func (p *problem) solver(tb testing.TB) *Solver {
	tb.Helper()
	return testkit.Must(p.prepare(tb.Context()))
}

func (p *problem) prepare(ctx context.Context) (*Solver, error) {
	if p.ordered {
		ctx = force.Order(ctx)
	}
	if p.inPlace {
		ctx = force.InPlace(ctx)
	}
	return New(ctx, p.x, p.config)
}

// addThirdClass makes p a softmax, and gives every third row to the new class.
func (p *problem) addThirdClass() {
	p.vectors = 3
	for i := 0; i < len(p.class); i += 3 {
		p.class[i] = 2
	}
}

// withOffsets gives each row an offset from N(mean, spread²).
func (p *problem) withOffsets(mean, spread float64) *problem {
	p.opts.Offsets = testkit.Normals(p.opts.Seed+1, len(p.class))
	for i, z := range p.opts.Offsets {
		p.opts.Offsets[i] = mean + spread*z
	}
	return p
}

func (p *problem) signs() []float64 {
	y := make([]float64, len(p.class))
	for i, class := range p.class {
		y[i] = float64(1 - 2*class)
	}
	return y
}

func (p *problem) fit(ctx context.Context, s *Solver) (*Result, error) {
	if p.shards != nil {
		return p.shards.fit(ctx, p)
	}
	if p.vectors > 1 {
		return s.FitSoftmax(ctx, p.class, p.vectors, p.opts)
	}
	return s.Fit(ctx, p.signs(), p.opts)
}

// from returns p, to be started at r.
func (p *problem) from(r *Result) *problem {
	warm := *p
	warm.opts.Start, warm.opts.StartIntercept, warm.opts.StartIntercepts = r.Weights, r.Intercept, r.Intercepts
	return &warm
}

func interceptsOf(r *Result) []float64 {
	if r.Intercepts == nil {
		return []float64{r.Intercept}
	}
	return slices.Clone(r.Intercepts)
}

// row returns row i as the fit sees it, and its share of all row weights if those sum to mass.
func (p *problem) row(i int, mass float64) (idx []int32, val []float64, share float64) {
	idx, val = p.x.Row(i)
	if p.config.Normalize {
		var length float64
		for _, v := range val {
			length = math.Hypot(length, v)
		}
		val = slices.Clone(val)
		for k := range val {
			val[k] /= max(length, 1e-300)
		}
	}
	if p.opts.RowWeights == nil {
		return idx, val, 1 / mass
	}
	return idx, val, p.opts.RowWeights[i] / mass
}

// verdict is what the rows say of a point.
type verdict struct {
	loss, entropy float64   // the entropy includes the slopes times the offsets, as the dual function does
	grad          []float64 // of the loss, in the weights
	// For each class: its share of the rows, and of the predicted probability.
	observed, predicted []float64
}

// pass goes over the rows. Their probabilities p become (1 − mix)·p + mix·toward, where a nil toward is the row's own class.
func (p *problem) pass(w, intercepts []float64, mix float64, toward []float64) verdict {
	classes, mass := max(p.vectors, 2), 0.0
	for i := range p.class {
		_, _, weight := p.row(i, 1)
		mass += weight
	}
	v := verdict{grad: make([]float64, len(w)), observed: make([]float64, classes), predicted: make([]float64, classes)}
	prob := make([]float64, classes)
	for i, own := range p.class {
		idx, val, share := p.row(i, mass)
		clear(prob)
		for c, b := range intercepts {
			prob[c] = b
			for k, j := range idx {
				prob[c] += val[k] * w[int(j)*p.vectors+c]
			}
		}
		var offset float64
		if p.opts.Offsets != nil {
			offset = p.opts.Offsets[i]
		}
		prob[0] += offset
		v.loss += share * softmaxInPlace(prob, int(own))
		var others float64
		for c := range prob {
			prob[c] *= 1 - mix
			if toward != nil {
				prob[c] += mix * toward[c]
			}
			if c != int(own) {
				others += prob[c]
				v.entropy -= share * prob[c] * math.Log(max(prob[c], 1e-300))
			}
			v.predicted[c] += share * prob[c]
		}
		v.entropy -= share * (1 - others) * math.Log1p(-min(others, 1-1e-16))
		v.observed[own] += share
		prob[own] = -others
		v.entropy += share * prob[0] * offset
		for k, j := range idx {
			for c := range p.vectors {
				v.grad[int(j)*p.vectors+c] += share * prob[c] * val[k]
			}
		}
	}
	return v
}

// softmaxInPlace turns margins into probabilities, and returns the loss of one class.
func softmaxInPlace(margin []float64, own int) (loss float64) {
	top := slices.Index(margin, slices.Max(margin))
	highest, rest := margin[top], 0.0
	loss = highest - margin[own]
	for c := range margin {
		margin[c] = math.Exp(margin[c] - highest)
		if c != top {
			rest += margin[c]
		}
	}
	for c := range margin {
		margin[c] /= 1 + rest
	}
	return loss + math.Log1p(rest)
}

// scales returns each column's s.
func (p *problem) scales() []float64 {
	s := slices.Repeat([]float64{1}, p.x.Cols())
	if p.config.Standardize {
		for j, column := range p.columns() {
			s[j] = column.deviation()
		}
	}
	for j := range s {
		s[j] *= cmp.Or(p.config.Scales[int32(j)], 1)
		if _, fixed := p.config.Fixed[int32(j)]; fixed {
			s[j] = math.Inf(1)
		}
	}
	return s
}

// column is the values of the rows that count, with one zero for all the rows that lack it.
type column struct{ values, weights []float64 }

func (p *problem) columns() []column {
	all, mass, rows := make([]column, p.x.Cols()), 0.0, 0
	for i := range p.class {
		idx, val, weight := p.row(i, 1)
		for k := 0; k < len(idx) && weight > 0; k++ {
			c := &all[idx[k]]
			c.values, c.weights = append(c.values, val[k]), append(c.weights, weight)
		}
		mass, rows = mass+weight, rows+int(indicate(weight > 0))
	}
	for j, c := range all {
		if rest := mass; len(c.values) < rows {
			for _, weight := range c.weights {
				rest -= weight
			}
			all[j] = column{append(c.values, 0), append(c.weights, rest)}
		}
	}
	return all
}

func (c column) deviation() float64 {
	if slices.Min(c.values) == slices.Max(c.values) {
		return 1
	}
	var mass, mean, variance float64
	for k, v := range c.values {
		mass, mean = mass+c.weights[k], mean+c.weights[k]*(v-c.values[0])
	}
	for k, v := range c.values {
		distance := v - c.values[0] - mean/mass
		variance += c.weights[k] / mass * distance * distance
	}
	return math.Sqrt(variance)
}

func (p *problem) prior(at int) float64 {
	if w, fixed := p.config.Fixed[int32(at)]; fixed {
		return w
	}
	if p.opts.Prior == nil {
		return 0
	}
	return p.opts.Prior[at]
}

func (p *problem) penalties() (l1, l2 float64) {
	return p.opts.Lambda * p.opts.L1Ratio, p.opts.Lambda * (1 - p.opts.L1Ratio)
}

func (p *problem) objective(r *Result) float64 {
	l1, l2 := p.penalties()
	f := p.pass(r.Weights, interceptsOf(r), 0, nil).loss
	scales := p.scales()
	for at, w := range r.Weights {
		if w != p.prior(at) { // or a fixed column would give NaN
			v := scales[at/p.vectors] * (w - p.prior(at))
			f += l1*math.Abs(v) + l2/2*v*v
		}
	}
	return f
}

// lowerBound returns the dual function at the probabilities of r, after making them feasible.
func (p *problem) lowerBound(r *Result) float64 {
	v := p.pass(r.Weights, interceptsOf(r), 0, nil)
	var mix float64
	var toward []float64
	if p.opts.Intercept { // each class must be predicted as often as it occurs
		for c, share := range v.observed {
			mix = max(mix, 1-share/v.predicted[c], 1e-15)
		}
		for c, share := range v.observed {
			toward = append(toward, max(share-(1-mix)*v.predicted[c], 0)/mix)
		}
		v = p.pass(r.Weights, interceptsOf(r), mix, toward)
	}
	l1, l2 := p.penalties()
	var steepest, excess float64
	scales := p.scales()
	for at, g := range v.grad {
		v.entropy += g * p.prior(at)
		g /= scales[at/p.vectors]
		steepest = max(steepest, math.Abs(g))
		excess += math.Pow(max(math.Abs(g)-l1, 0), 2)
	}
	if l2 > 0 {
		return v.entropy - excess/(2*l2)
	}
	// Shrinking all slopes by a factor keeps at least that share of their entropy, which is concave.
	return min(1, l1/steepest) * v.entropy
}

// wantProven fails unless r is proven, and the judge's own bound confirms its gap.
func (p *problem) wantProven(tb testing.TB, r *Result) {
	tb.Helper()
	if !p.confirm(tb, r) {
		tb.Fatalf("%v: the judge cannot confirm the gap of %g", r.Methods, r.Gap)
	}
}

// confirm fails unless r is proven, and no point turns up that refutes its gap. It reports
// whether the judge's own bound confirms the gap, which plain sums cannot do beside a huge column.
func (p *problem) confirm(tb testing.TB, r *Result) bool {
	tb.Helper()
	const slack = 1e-8 // for the judge's rounding
	f := p.objective(r)
	if r.Stop != Proven || !(math.Abs(f-r.Objective) <= slack*f) {
		tb.Fatalf("%v: %v after %.0f passes with gap %g at %v; the judge finds %v", r.Methods, r.Stop, r.Passes, r.Gap, r.Objective, f)
	}
	confirms := func(lower float64) bool { return f-lower <= (r.Gap+slack)*lower }
	if confirms(p.lowerBound(r)) {
		return true
	}
	// The solver's best bound may come from an earlier point. Any point may propose the judge's.
	closer := p.from(r)
	closer.opts.Tolerance, closer.opts.Schedule, closer.opts.MaxPasses = 1e-11, Tuned, 3000
	best := testkit.Must(closer.fit(tb.Context(), p.solver(tb)))
	if !confirms(p.objective(best)) {
		tb.Fatalf("%v: the gap is said to be %g, but a point lies %g lower", r.Methods, r.Gap, f/p.objective(best)-1)
	}
	return confirms(p.lowerBound(best))
}
