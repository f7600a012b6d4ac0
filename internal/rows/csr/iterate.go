package csr

import (
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Iterate is z = x − w, in the form that package lazy describes.
type Iterate struct {
	// Arena lends the iterate its memory. It may be nil.
	Arena *scratch.Arena

	pairs     [][2]float64 // v and g, side by side
	metric    []float64    // scales each column's update; nil for none
	intercept [2]float64   // the intercept's v and metric
	factors   lazy.Factors
	queue     queue
}

// Anchor is what steps need to know of the snapshot, row by row.
type Anchor struct {
	Examples

	Margin, Slope []float64
	// Scale multiplies each row, but not its intercept. Nil means 1.
	Scale []float64
}

// Reset sets z = share·start, and the dense direction to metric∘grad. A nil start is
// zero. metric may be nil too; z keeps it until the next Reset.
func (z *Iterate) Reset(start []float64, share float64, grad, metric []float64) {
	pairs := scratch.Fit(z.Arena, z.pairs, len(grad))
	for j, g := range grad {
		pairs[j] = [2]float64{0, g}
	}
	if metric != nil {
		slice.SameLength(len(grad), len(metric))
	}
	for j, d := range metric {
		pairs[j][1] *= d
	}
	for j, v := range start {
		pairs[j][0] = share * v
	}
	z.pairs, z.metric, z.intercept, z.factors = pairs, metric, [2]float64{}, lazy.Factors{Scale: 1}
}

// Read writes z to dst.
func (z *Iterate) Read(dst []float64) {
	slice.SameLength(len(dst), len(z.pairs))
	scale, shift := z.factors.Scale, z.factors.Shift
	for j, p := range z.pairs {
		dst[j] = scale*p[0] + shift*p[1]
	}
}

// SetIntercept gives z an intercept, after a Reset. Its part of the gradient is taken to be zero.
func (z *Iterate) SetIntercept(start, metric float64) { z.intercept = [2]float64{start, metric} }

// Intercept returns the intercept's coordinate of z.
func (z *Iterate) Intercept() float64 { return z.factors.Scale * z.intercept[0] }

func (z *Iterate) rescale() {
	scale := z.factors.TakeScale()
	for j := range z.pairs {
		z.pairs[j][0] *= scale
	}
	z.intercept[0] *= scale
}
