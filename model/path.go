package model

import (
	"cmp"
	"context"
	"math"
	"strconv"

	"github.com/anita/anita/internal/scratch"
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

// firstPath returns the values of C to try when none are given.
func (t *trainer) firstPath(ctx context.Context, foldWeights [][]float64) ([]float64, error) {
	// An L1 path has further to go: from no weight at all to a fit that is barely penalised.
	const length, start, growth, sparseGrowth = 10, 0.125, 2, 2.5
	c, factor := start, float64(growth)
	if t.opts.L1Ratio > 0 {
		critical, err := t.criticalC(ctx, foldWeights)
		if err != nil {
			return nil, err
		}
		c, factor = critical, sparseGrowth
	}
	cs := make([]float64, length)
	for k := range cs {
		cs[k] = c * math.Pow(factor, float64(k))
		if t.opts.L1Ratio > 0 {
			cs[k], _ = strconv.ParseFloat(strconv.FormatFloat(cs[k], 'g', 3, 64), 64) // short enough to type
		}
	}
	return cs, nil
}

// criticalC returns a C just below where the first weight of any class appears, in
// a fold or on all the rows.
func (t *trainer) criticalC(ctx context.Context, foldWeights [][]float64) (float64, error) {
	const margin = 0.99 // for the rounding to three digits
	all, err := t.weigh(t.data.Weights)
	if err != nil {
		return 0, err
	}
	var steepest float64
	y := scratch.Dirty[float64](&t.arena, len(t.classes.of))
	for k := range t.fits() {
		t.classes.signs(y, k)
		for _, weights := range append([][]float64{all}, foldWeights...) {
			lambda, err := t.solver.CriticalLambda(ctx, y, t.fitOptions(k, 0, weights))
			if err != nil {
				return 0, t.locate(err)
			}
			steepest = max(steepest, lambda*t.mass(weights))
		}
	}
	return margin / cmp.Or(steepest, 1), nil
}
