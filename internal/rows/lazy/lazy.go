// Package lazy is the bookkeeping that lets a step cost only its rows, on every layout.
//
// Steps move z = x − w, the lead of an iterate over its snapshot. With g the snapshot's
// gradient and δ the change in a row's slope, a step is
//
//	z ← decay·(z − η·(g + δ·a))
//
// So z is always Scale·v + Shift·g, and a step changes those two numbers and the entries of v under a.
package lazy

import "math"

// MaxBatch is the most rows in a step.
const MaxBatch = 8

// Steps is a run of steps that share their parameters.
type Steps struct {
	// Rows are the drawn rows, in order.
	Rows              []int32
	Theta, Eta, Decay float64
}

// Sampling says how rows were drawn. Row i has the weight Gain/Score[i] in its step. Score may be nil for 1.
type Sampling struct {
	Score []float64
	Gain  float64
}

// Factors make z from v and g.
type Factors struct{ Scale, Shift float64 }

// Meeting is how a step finds z. At w + θz, a row's margin has changed by
// TimesV·(a·v) + TimesG·(a·g), and the row adds −Rate·δ·a to v.
type Meeting struct{ TimesV, TimesG, Rate float64 }

// Step applies the dense part of a step, and returns what its rows meet.
func (f *Factors) Step(theta, eta, decay float64) Meeting {
	meets := Meeting{theta * f.Scale, theta * f.Shift, eta / f.Scale}
	f.Scale *= decay
	f.Shift = decay * (f.Shift - eta)
	return meets
}

// The least Scale that keeps v within the range of each type.
const (
	Least64 = 1e-100
	Least32 = 1e-6
)

// Faded reports whether Scale is below least, so that it must move into v.
func (f *Factors) Faded(least float64) bool { return math.Abs(f.Scale) < least }

// TakeScale resets Scale to 1, and returns what v must then be multiplied by.
func (f *Factors) TakeScale() (scale float64) {
	scale, f.Scale = f.Scale, 1
	return scale
}
