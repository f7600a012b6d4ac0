package compact

import (
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Iterate is z = x − w in float32, in the form that package lazy describes.
// Plain SGD has no g, and there z is the weights.
type Iterate struct {
	// Arena lends the iterate its memory. It may be nil.
	Arena *scratch.Arena

	x      []float32 // v, or if paired v and g side by side
	paired bool
	metric []float32 // scales each column's update; nil for none
	// The stored g is the gradient divided by gradientUnit, which keeps it within float32's range.
	gradientUnit float64
	factors      lazy.Factors

	intercept       float32 // its v
	interceptMetric float64

	queue    queue
	queued   int
	entries  int64 // of the queued rows
	meetings [callRows]lazy.Meeting
	gathered struct{ y, weight, score, scale, stored, slope, own [callRows]float64 }

	ownMetric []float32 // what metric points to, if it is set
}

func (z *Iterate) reset(x []float32, paired bool) {
	z.x, z.paired, z.metric = x, paired, nil
	z.factors, z.gradientUnit = lazy.Factors{Scale: 1}, 1
	z.intercept, z.interceptMetric = 0, 0
}

// ResetPlain sets z to the given number of zeros, for plain SGD.
func (z *Iterate) ResetPlain(cols int) {
	z.reset(scratch.Fit(z.Arena, z.x, 2*cols)[:cols], false)
	z.gradientUnit = 0
	slice.Clear(z.x)
}

// Reset sets z = share·lead, and g = metric∘grad, for variance-reduced steps. lead and metric
// may be nil. length is about that of grad.
func (z *Iterate) Reset(lead []float64, share float64, grad, metric []float64, length float64) {
	z.reset(scratch.Fit(z.Arena, z.x, 2*len(grad)), true)
	if metric != nil {
		z.ownMetric = scratch.Fit(z.Arena, z.ownMetric, len(grad))
		z.metric = z.ownMetric
		Narrow(z.metric, metric, 1)
	}
	z.gradientUnit = max(length, 1e-300)
	if lead == nil {
		lead, share = grad, 0
	}
	pairs, inverse := asPairs(z.x)[:len(grad)], 1/z.gradientUnit
	for lo := 0; lo < len(grad); lo += callEntries {
		hi := min(lo+callEntries, len(grad))
		pairPiece(pairs[lo:hi], lead[lo:hi], grad[lo:hi], share, inverse)
	}
	for j, factor := range z.metric {
		pairs[j][1] *= factor
	}
}

// Reset32 sets z = start and g = grad, for variance-reduced steps.
func (z *Iterate) Reset32(start, grad []float32) {
	slice.SameLength(len(start), len(grad))
	z.reset(scratch.Fit(z.Arena, z.x, 2*len(grad)), true)
	pairs := asPairs(z.x)
	for j, v := range start {
		pairs[j] = [2]float32{v, grad[j]}
	}
}

// SetIntercept gives z an intercept, after a reset. Its part of the gradient is taken to be zero.
func (z *Iterate) SetIntercept(start, metric float64) {
	z.intercept, z.interceptMetric = float32(start), metric
}

// Intercept returns the intercept's coordinate of z.
func (z *Iterate) Intercept() float64 { return z.factors.Scale * float64(z.intercept) }

// Read writes z to dst.
func (z *Iterate) Read(dst []float64) {
	if !z.paired {
		Widen(dst, z.x, z.factors.Scale)
		return
	}
	pairs := asPairs(z.x)
	slice.SameLength(len(dst), len(pairs))
	for lo := 0; lo < len(dst); lo += callEntries {
		hi := min(lo+callEntries, len(dst))
		unpairPiece(dst[lo:hi], pairs[lo:hi], z.factors.Scale, z.factors.Shift*z.gradientUnit)
	}
}

// Read32 is Read after Reset32.
func (z *Iterate) Read32(dst []float32) {
	pairs, scale, shift := asPairs(z.x), z.factors.Scale, z.factors.Shift
	slice.SameLength(len(dst), len(pairs))
	for j := range dst {
		dst[j] = float32(scale*float64(pairs[j][0]) + shift*float64(pairs[j][1]))
	}
}

// rescale moves the scale into v.
func (z *Iterate) rescale() {
	stride, scale := 1, float32(z.factors.TakeScale())
	if z.paired {
		stride = 2
	}
	for j := 0; j < len(z.x); j += stride {
		z.x[j] *= scale
	}
	z.intercept *= scale
}
