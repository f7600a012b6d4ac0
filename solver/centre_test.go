package solver

import (
	"math"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/testkit/precise"
	"github.com/anita/anita/solver/internal/linalg"
)

// shiftCase is a point of a problem whose one column holds centre in every row. It has a row for each of two classes.
type shiftCase struct {
	name          string
	centre        float64
	w, intercepts []float64 // on the centred column, one for each vector
	weights       []float64
	unchecked     bool // the gradient is not known
}

// share returns what the rounding of the caller's intercepts adds to the objective, as a share of shiftError.
func (c shiftCase) share(t *testing.T) (share float64) {
	t.Helper()
	vectors := len(c.w)
	r := &reference{rows: [][]float64{{c.centre, 1}, {c.centre, 1}}, class: []int32{0, 1}, weights: c.weights, vectors: vectors}
	opts := Options{Lambda: 1e-100, Intercept: true, RowWeights: c.weights}
	l := labels{y: []float64{1, -1}, classes: 1}
	if vectors > 1 {
		l = labels{class: r.class, classes: vectors}
	}
	testkit.Check(t, r.problem(opts, 0).solver(t).with(t.Context(), l, &opts, func(f *fit) error {
		o := f.objective
		clear(f.At.W)
		copy(f.At.W, c.w)
		copy(o.Intercepts(f.At.W), c.intercepts)
		o.Evaluate(t.Context(), f.At)
		o.Gradient(t.Context(), f.At)
		// The status may understate the gradient by what shiftError allows for.
		f.status.GradientNorm = max(linalg.Norm(f.At.Grad)-0.99e-3, 0)
		if c.unchecked {
			f.status.GradientNorm = math.Inf(1)
		}
		exact, exported := numbers(c.w), numbers(c.w)
		for k, b := range c.intercepts {
			exact = append(exact, precise.Of(b).Minus(precise.Of(c.centre).Times(precise.Of(c.w[k]))))
			exported = append(exported, precise.Of(f.shiftIntercept(k, -1)))
		}
		share = r.objective(exported).Minus(r.objective(exact)).Float() / f.shiftError()
		return nil
	}))
	return share
}

func TestShiftErrorCoversTheCallersIntercepts(t *testing.T) {
	// Each intercept b − centre·w is off by nearly half an ulp, in the direction that raises the loss.
	const centre, off = 0x1p30, 0.99 * 0x1p-23
	even, uneven := []float64{1, 1}, []float64{1, 100}
	worst := []shiftCase{
		{"steep", centre, []float64{-1}, []float64{1 - off}, uneven, false},
		{"unchecked", centre, []float64{-1}, []float64{1 - off}, uneven, true},
		{"nearly flat", centre, []float64{-1}, []float64{0x1p-8 - off}, even, false},
		{"curved", 0x1p52, []float64{-1}, []float64{0.49}, []float64{math.Exp(0.49), 1}, false},
		{"softmax", centre, []float64{-1, -1}, []float64{2 - off, 1 + off}, uneven, false},
		{"large intercepts", 128, []float64{off / 128, -off / 128}, []float64{centre + 2, centre + 1}, uneven, false},
	}
	testkit.EachBackend(t, func(t *testing.T) {
		for _, c := range worst {
			got := c.share(t)
			t.Logf("%s: %.3g", c.name, got)
			if !(got >= 1.0/30 && got <= 1) {
				t.Errorf("%s: want a share of the allowance from 1/30 to 1", c.name)
			}
		}
		for seed := range uint64(20) {
			x, vectors := testkit.Normals(seed, 6), 1+seed%2
			c := shiftCase{"", math.Exp(6 + 10*math.Abs(x[4])), x[:vectors], x[2:][:vectors], []float64{1, math.Exp(x[5])}, false}
			if got := c.share(t); !(got <= 1) {
				t.Errorf("seed %d: the error is %.3g of its allowance", seed, got)
			}
		}
	})
}
