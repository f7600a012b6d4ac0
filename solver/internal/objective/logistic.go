package objective

import (
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// Logistic is the loss log(1 + exp(−y·margin)), for labels of ±1.
type Logistic struct{ Y, Weight []float64 }

// Classes implements Loss.
func (*Logistic) Classes() int { return 1 }

// Weights implements Loss.
func (l *Logistic) Weights() []float64 { return l.Weight }

// Evaluate implements Loss.
func (l *Logistic) Evaluate(slope, margin []float64, first int) float64 {
	end := first + len(slope)
	return vector.Slopes(slope, margin, l.Y[first:end], slice.Part(l.Weight, first, end))
}

// Curve implements Loss.
func (l *Logistic) Curve(dst, x, slope []float64, first int) {
	vector.Curve(dst, x, slope, slice.Part(l.Weight, first, first+len(dst)))
}

// Curvatures implements Loss.
func (l *Logistic) Curvatures(dst, slope []float64) {
	for lo := 0; lo < len(dst); lo += linalg.BlockSize {
		hi := min(lo+linalg.BlockSize, len(dst))
		l.Curve(dst[lo:hi], linalg.Ones[:hi-lo], slope[lo:hi], lo)
	}
}

// Smoothness implements Loss.
func (l *Logistic) Smoothness(dst, slope []float64, headroom, floor float64) {
	for i, s := range slope[:len(dst)] {
		weight := slice.OrOne(l.Weight, i)
		dst[i] = min(weight/4, headroom*math.Abs(s)+weight*floor)
	}
}

// Imbalance implements Loss. The class whose slopes sum to more holds at least half of their size, and shrinks.
func (l *Logistic) Imbalance(f *Function, at *Point, residual []float64, gradientError float64) float64 {
	size := at.size
	if !at.Bare {
		size = -f.Shards.Total(kernels.Dot(at.Slope, l.Y)) / f.Mass
	}
	if size == 0 {
		return 0
	}
	return 2 * (math.Abs(residual[0]) + gradientError) / (size * (1 - exact.Gamma(f.A.AllRows+2)))
}

// A row's Fenchel gap is convex in its slope, and equals its loss at slope 0.
func (l *Logistic) repair(f *Function, _, _ []float64, loss float64) (gap, gradient float64) {
	return loss, f.pull(loss)
}

func (*Logistic) absoluteError(float64) float64 { return 0 }

func (*Logistic) slopeError(*Function, []float64) (intercepts, gradient float64) { return 0, 0 }
