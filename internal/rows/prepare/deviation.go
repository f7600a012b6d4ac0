package prepare

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// For any centre m, with d = value − m, a column's variance is mean(d²) − mean(d)². The first pass takes m = 0.
// If that difference has lost too many digits in some column, a second pass takes the means for centres.

const (
	// mostCancelled is the largest mean(d²)/variance that the first pass may leave. With less, ordinary tables need the second.
	mostCancelled = 4096
	// A deviation under leastSpread of the mean is only rounding, as in a sum of shares, so that column counts as constant.
	leastSpread = 1e-13
)

// invertDeviations sets dst to 1 over each column's standard deviation, or to 1 if it is constant.
func (a *Rows) invertDeviations(ctx context.Context, dst, weights []float64, temporary *scratch.Arena) {
	mass := float64(a.Len())
	if weights != nil {
		mass = 0
		for _, weight := range weights {
			mass += weight
		}
	}
	perMass := 1 / a.Group.Total(mass)
	sums := scratch.Zeros[float64](temporary, 2*a.Cols) // by column: Σ weight·d and Σ weight·d²
	a.Slabs(ctx, func(lo, hi int) {
		a.eachRun(lo, hi, weights, func(r run) { r.addPowers(sums) })
	})
	a.Group.Sum(sums)
	slice.Clear(dst)
	if invertRoots(dst, sums, perMass, 1.0/mostCancelled) {
		return
	}

	centres, masses := dst, scratch.Zeros[float64](temporary, a.Cols)
	for j := range centres {
		centres[j] = sums[2*j] * perMass
	}
	slice.Clear(sums)
	a.Slabs(ctx, func(lo, hi int) {
		a.eachRun(lo, hi, weights, func(r run) { r.addCentredPowers(sums, masses, centres) })
	})
	for j, m := range centres {
		zeros := mass - masses[j] // exactly 0 for a full column, since both were summed in one order
		sums[2*j] -= zeros * m
		sums[2*j+1] += zeros * m * m
	}
	a.Group.Sum(sums)
	invertRoots(dst, sums, perMass, exact.Gamma(4*a.AllRows))
}

// invertRoots replaces each centre in dst by 1 over the deviation. A variance up to least·mean(d²) counts as zero.
// It reports whether that has spared every column that has a value.
func invertRoots(dst, sums []float64, perMass, least float64) (sure bool) {
	sure = true
	for j, centre := range dst {
		noise := leastSpread * centre
		mean, square := sums[2*j]*perMass, sums[2*j+1]*perMass
		if variance := square - mean*mean; variance > least*square+noise*noise {
			dst[j] = 1 / math.Sqrt(variance)
		} else {
			dst[j], sure = 1, sure && square == 0
		}
	}
	return sure
}

func (r run) addPowers(sums []float64) {
	val := r.val[:len(r.idx)]
	for k, j := range r.idx {
		own, d := (*[2]float64)(sums[2*int(j):]), val[k]
		own[0] += r.factor * d
		own[1] += r.factor * d * d
	}
}

func (r run) addCentredPowers(sums, masses, centres []float64) {
	for k, j := range r.idx {
		own, d := (*[2]float64)(sums[2*int(j):]), r.val[k]-centres[j]
		own[0] += r.factor * d
		own[1] += r.factor * d * d
		masses[j] += r.factor
	}
}
