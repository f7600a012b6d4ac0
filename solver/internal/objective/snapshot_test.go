package objective

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/testkit/precise"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
)

// input is a small problem, and a point in it.
type input struct {
	rows    [][]float64 // zeros are left out of the matrix, and a short row ends in zeros
	class   []int32     // nil for class 0, which a logistic loss labels +1
	weights []float64
	offsets []float64
	penalty Penalty
	classes int // of a softmax, or 0

	w, intercepts   []float64 // without padding; nil intercepts for none
	normalize, fold bool
}

// snapshot is an input as the solver sees it, and as math/big does.
type snapshot struct {
	f     *Function
	at    *Point
	truth *precise.Problem
	w     []precise.Number // as the caller would get them
}

func newSnapshot(t *testing.T, in input) *snapshot {
	t.Helper()
	truth := &precise.Problem{Class: in.class, Weights: in.weights, Vectors: max(in.classes, 1), L1: in.penalty.L1, L2: in.penalty.L2}
	truth.Offsets = in.offsets
	if in.class == nil {
		truth.Class = make([]int32, len(in.rows))
	}
	cols := len(in.w) / truth.Vectors
	for _, row := range in.rows {
		row = slices.Concat(row, make([]float64, cols+1-len(row)))
		if in.intercepts != nil {
			row[cols] = 1
		}
		truth.Rows = append(truth.Rows, row)
	}
	a := in.matrix(t, cols)
	if in.normalize {
		truth.Scale = a.Scale
	}
	f := New(a, vector.Padded(truth.Vectors), nil)
	f.Reset(in.problem(truth.Class))

	s := &snapshot{f: f, at: f.NewPoint(), truth: truth}
	padded := make([]float64, (cols+1)*f.Width)
	for index, w := range slices.Concat(in.w, in.intercepts) {
		padded[index/truth.Vectors*f.Width+index%truth.Vectors] = w
	}
	a.Fold(f.Weights(s.at.W), f.Weights(padded), f.Width)
	copy(f.Intercepts(s.at.W), f.Intercepts(padded))
	f.Evaluate(t.Context(), s.at)
	f.Gradient(t.Context(), s.at)
	s.w = s.unfolded(s.at.W)
	return s
}

func (in input) matrix(t *testing.T, cols int) *rows.Matrix {
	t.Helper()
	x := csr.Rows{Ptr: []int64{0}}
	for _, row := range in.rows {
		for j, v := range row {
			if v != 0 {
				x.Idx, x.Val = append(x.Idx, int32(j)), append(x.Val, v)
			}
		}
		x.Ptr = append(x.Ptr, int64(len(x.Idx)))
	}
	ctx := t.Context()
	if in.fold {
		ctx = force.Order(ctx)
	}
	a := testkit.Must(rows.New(ctx, x, prepare.Config{Cols: cols, MayCopy: true, Normalize: in.normalize}))
	if a.Folded() != in.fold || a.Used != nil || in.normalize && a.Val == nil {
		t.Fatal("the matrix is not in the form that the input asks for")
	}
	return a
}

func (in input) problem(class []int32) Problem {
	p := Problem{Penalty: in.penalty, Intercept: in.intercepts != nil, Offsets: in.offsets}
	if in.classes > 0 {
		p.Softmax = NewSoftmax(class, in.classes, in.weights, nil)
		return p
	}
	p.Logistic = &Logistic{Weight: in.weights}
	for _, k := range class {
		p.Logistic.Y = append(p.Logistic.Y, float64(1-2*k))
	}
	return p
}

// unpadded returns a vector over the rows or columns as truth lays it out.
func (s *snapshot) unpadded(v []float64) (out []precise.Number) {
	for row := range slices.Chunk(v, s.f.Width) {
		out = append(out, precise.Vector(row[:s.truth.Vectors])...)
	}
	return out
}

// unfolded is unpadded for a vector over the folded columns.
func (s *snapshot) unfolded(v []float64) []precise.Number {
	out := make([]float64, s.f.A.Unfolded.Cols*s.f.Width)
	s.f.A.Unfold(out, s.f.Weights(v), s.f.Width)
	return s.unpadded(append(out, s.f.Intercepts(v)...))
}

// split returns the weights' and the intercepts' parts of some parameters.
func (s *snapshot) split(v []precise.Number) (weights, intercepts []precise.Number) {
	return v[:len(v)-s.truth.Vectors], v[len(v)-s.truth.Vectors:]
}

// slopes returns the slopes that the proof is about. Those are the computed ones,
// but a softmax's must sum to zero in each row, so the row's own class takes up the rest.
func (s *snapshot) slopes() []precise.Number {
	slopes := s.unpadded(s.at.Slope)
	if s.f.Softmax != nil {
		for i, k := range s.truth.Class {
			row := s.truth.Row(slopes, i)
			row[k] = row[k].Minus(precise.Sum(row))
		}
	}
	return slopes
}

// randomInput mixes the losses, layouts and penalties, on columns of any scale and far from zero.
func randomInput(seed uint64) input {
	r := rand.New(rand.NewPCG(seed, 1))
	in := input{classes: []int{0, 0, 3}[seed%3], fold: seed%4 == 3, normalize: r.IntN(3) == 0}
	in.penalty.L2 = math.Pow(10, -4*r.Float64())
	if in.classes == 0 && !in.fold && r.IntN(2) == 0 {
		in.penalty.L1 = r.Float64()
	}
	cols, density := 4, 1.0
	if seed%2 == 1 {
		cols, density = 60, 0.1
	}
	in.rows = make([][]float64, 6)
	for i := range in.rows {
		in.class = append(in.class, int32(i%max(in.classes, 2)))
		in.weights = append(in.weights, math.Exp(r.NormFloat64()))
		in.rows[i] = make([]float64, cols)
	}
	if r.IntN(2) == 0 {
		in.weights = nil
	}
	for j := range cols {
		scale, offset := math.Pow(10, 4*r.Float64()-2), float64(r.IntN(2)*1000)
		for _, row := range in.rows {
			if r.Float64() < density {
				row[j] = scale * (offset + r.NormFloat64())
			}
		}
		for range max(in.classes, 1) {
			in.w = append(in.w, r.NormFloat64()/(scale*(1+offset)))
		}
	}
	if r.IntN(2) == 0 {
		in.intercepts = testkit.Normals(seed, max(in.classes, 1))
	}
	if in.classes == 0 && r.IntN(2) == 0 {
		in.offsets = testkit.Normals(seed, len(in.rows))
		kernels.Scale(math.Pow(10, 2*r.Float64()), in.offsets)
	}
	return in
}

// trial is an input whose error comes to at least 1/reach of the allowance. So the allowance cannot be cut by that factor unseen.
type trial struct {
	name string
	input
	reach float64 // 0 for usualReach
}

const (
	usualReach = 30
	// lanesReach is for sums that the kernels spread over up to 32 lanes, of which only one loses its terms.
	lanesReach = 200
	// anyReach is for an error that must stay many powers of ten under its allowance, as underflow does. Only a removal shows.
	anyReach = 1e200
)

// measure returns the true error at a snapshot, as a share of its allowance.
type measure func(t *testing.T, s *snapshot) float64

// hold fails if the share is above 1 on a random input, or as holdTrials does.
func hold(t *testing.T, share measure, trials ...trial) {
	t.Helper()
	seeds := uint64(24)
	if testing.Short() {
		seeds = 4
	}
	for seed := range seeds {
		trials = append(trials, trial{fmt.Sprint("seed ", seed), randomInput(seed), math.Inf(1)})
	}
	holdTrials(t, share, trials...)
}

// holdTrials fails if the share is above 1 on a trial, or under what the trial should reach.
func holdTrials(t *testing.T, share measure, trials ...trial) {
	t.Helper()
	testkit.EachBackend(t, func(t *testing.T) {
		for _, trial := range trials {
			got, least := share(t, newSnapshot(t, trial.input)), 1/cmp.Or(trial.reach, usualReach)
			if !(got >= least && got <= 1) {
				t.Errorf("%s: the error is %.3g of its allowance, want %.3g to 1", trial.name, got, least)
			} else if least > 0 {
				t.Logf("%s: %.3g", trial.name, got)
			}
		}
	})
}

// shareOf returns |err|/allowance, even where err is too small for a float64.
func shareOf(err precise.Number, allowance float64) float64 {
	if err.Sign() == 0 {
		return 0
	}
	return err.Abs().Over(precise.Of(allowance)).Float()
}
