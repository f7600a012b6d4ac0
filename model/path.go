package model

import (
	"math"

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

// guess extrapolates the polynomial through the fits, in log C, by no more
// than their shortest stride.
func (p *path) guess(c float64) (w []float64, intercept float64) {
	knots := *p
	if len(knots) == 0 {
		return nil, 0
	}
	at, last := math.Log(c), knots[len(knots)-1]
	for k, next := range knots[1:] {
		if stride := next.logC - knots[k].logC; stride > 0 {
			at = min(at, last.logC+stride)
		} else {
			return last.fit.Weights, last.fit.Intercept
		}
	}
	w = make([]float64, len(last.fit.Weights))
	for _, this := range knots {
		lagrange := 1.0
		for _, other := range knots {
			if other != this {
				lagrange *= (at - other.logC) / (this.logC - other.logC)
			}
		}
		kernels.Axpy(lagrange, this.fit.Weights, w)
		intercept += lagrange * this.fit.Intercept
	}
	return w, intercept
}
