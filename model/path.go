package model

import (
	"cmp"
	"context"
	"math"
	"strconv"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver"
)

// path holds the latest fits of one class, by rising C.
type path []knot

type knot struct {
	logC float64
	fit  *solver.Result
}

func (p *path) add(c float64, fit *solver.Result) {
	const kept = 3
	*p = append((*p)[max(0, len(*p)+1-kept):], knot{math.Log(c), fit})
}

// guess sets the start of the fit for c. It extrapolates the polynomial through
// the fits, in log C, by no more than their shortest stride.
func (p *path) guess(c float64, opts *solver.Options) {
	knots := *p
	if len(knots) == 0 {
		return
	}
	at, last := math.Log(c), knots[len(knots)-1]
	smooth := opts.L1Ratio == 0 // zeros would not survive it
	for k, next := range knots[1:] {
		stride := next.logC - knots[k].logC
		at, smooth = min(at, last.logC+stride), smooth && stride > 0
	}
	if !smooth {
		knots = knots[len(knots)-1:]
	}
	opts.Start = make([]float64, len(last.fit.Weights))
	if last.fit.Intercepts != nil {
		opts.StartIntercepts = make([]float64, len(last.fit.Intercepts))
	}
	for _, this := range knots {
		lagrange := 1.0
		for _, other := range knots {
			if other != this {
				lagrange *= (at - other.logC) / (this.logC - other.logC)
			}
		}
		kernels.Axpy(lagrange, this.fit.Weights, opts.Start)
		kernels.Axpy(lagrange, this.fit.Intercepts, opts.StartIntercepts)
		opts.StartIntercept += lagrange * this.fit.Intercept
	}
}

const (
	pathLength, pathStart, pathGrowth = 10, 0.125, 2
	// An L1 path has further to go: from no weight at all to a fit that is barely penalised.
	sparseGrowth = 2.5
	// Columns of size s get their weights at values of C around 1/s. If one large column makes
	// the path end below tooEarly/s for the smallest, it goes on to farEnough/s, in up to longestPath values.
	tooEarly, farEnough, longestPath = 0.1, 10, 40
)

// firstPath returns the values of C to try when none are given.
// It takes the row weights of all the rows, and of each fold.
func (t *trainer) firstPath(ctx context.Context, weights [][]float64) (cs []float64, err error) {
	if t.opts.L1Ratio == 0 {
		for k := range pathLength {
			cs = append(cs, pathStart*math.Pow(pathGrowth, float64(k)))
		}
		return cs, nil
	}
	c, err := t.criticalC(ctx, weights)
	if err != nil {
		return nil, err
	}
	var last float64
	if size := t.smallestColumn(); c*math.Pow(sparseGrowth, pathLength-1) < tooEarly/size {
		last = farEnough / size
	}
	for ; len(cs) < pathLength || c < last && len(cs) < longestPath; c *= sparseGrowth {
		short, _ := strconv.ParseFloat(strconv.FormatFloat(c, 'g', 3, 64), 64) // short enough to type
		cs = append(cs, short)
	}
	return cs, nil
}

// smallestColumn returns the least mean size of the non-zeros of a frequent column, in a sample
// of the rows, or +Inf if there is no such column. Sizes include the row weights and the scales.
func (t *trainer) smallestColumn() float64 {
	const sampledRows, frequent = 200, 0.1
	if t.opts.Standardize {
		return 1
	}
	type sizes struct{ sum, count float64 }
	x, byColumn, rows := t.data.X, map[int32]sizes{}, 0.0
	for i := 0; i < x.Rows(); i += 1 + x.Rows()/sampledRows {
		idx, val := x.Row(i)
		scale := t.shape.rowScale(idx, val) * slice.OrOne(t.data.Weights, i)
		for k, j := range idx {
			if size := math.Abs(scale * val[k]); size > 0 {
				byColumn[j] = sizes{byColumn[j].sum + size, byColumn[j].count + 1}
			}
		}
		rows++
	}
	smallest := math.Inf(1)
	for j, column := range byColumn {
		if column.count >= frequent*rows && t.fixed[j] == 0 {
			smallest = min(smallest, column.sum/column.count/cmp.Or(t.opts.PenaltyScales[j], 1))
		}
	}
	return smallest
}

// criticalC returns a C just below where the first weight of any class appears, under any of the row weights.
func (t *trainer) criticalC(ctx context.Context, allWeights [][]float64) (float64, error) {
	const margin = 0.99 // for the rounding to three digits
	var arena scratch.Arena
	defer arena.Release()
	var steepest float64
	y := scratch.Dirty[float64](&arena, len(t.classes.of))
	for k := range t.fits() {
		t.classes.signs(y, k)
		opts := t.fitOptions(k, 0, nil)
		t.setPrior(k, &opts, &arena)
		for _, weights := range allWeights {
			opts.RowWeights = weights
			lambda, err := t.solver.CriticalLambda(ctx, y, opts)
			if err != nil {
				return 0, t.locate(err)
			}
			steepest = max(steepest, lambda*t.mass(weights))
		}
	}
	return margin / cmp.Or(steepest, 1), nil
}
