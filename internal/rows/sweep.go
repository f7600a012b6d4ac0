package rows

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Sweeper is a vector x over the columns, and an intercept. In a sweep each row in turn adds a multiple
// of itself to x. That factor follows from the row's margin, by a linear rule or else by a Settler.
type Sweeper struct {
	a         *Matrix
	rows      *compact.Matrix
	x         []float32
	rules     []compact.Rule
	intercept compact.Intercept
}

// Settler finds the factor of a row whose margin is beyond the radius of its rule.
type Settler interface {
	Settle(i int, margin float64) (factor float64)
}

// NewSweeper returns a sweeper on a, to be completed by Reset.
func (a *Matrix) NewSweeper(arena *scratch.Arena) Sweeper {
	return Sweeper{a: a, x: scratch.Dirty[float32](arena, a.Cols), rules: scratch.Dirty[compact.Rule](arena, a.Len())}
}

// Reset sets x and the intercept to zero. A row moves the intercept by interceptSquare times its factor.
func (s *Sweeper) Reset(interceptSquare float64) {
	s.intercept = compact.Intercept{Square: float32(interceptSquare)}
	slice.Clear(s.x)
}

// Ready must come before SetRule. It reports whether the rows can be swept.
func (s *Sweeper) Ready(ctx context.Context) bool {
	if s.rows == nil {
		s.rows = s.a.Compact(ctx)
		for i := 0; i < len(s.rules) && s.rows != nil; i++ {
			s.rules[i].Scale = s.rows.StoredScale(i) * float32(s.a.RowScale(i))
		}
	}
	return s.rows != nil
}

// SetRule gives row i the factor base − gain·(margin − expected), for margins within radius of expected.
func (s *Sweeper) SetRule(i int, expected, base, gain, radius float64) {
	rule := &s.rules[i]
	rule.Expected, rule.Base, rule.Gain, rule.Radius = float32(expected), compact.Single(base), compact.Single(gain), float32(radius)
}

// Taken returns row i's margin at its turn in the last sweep, and its factor.
func (s *Sweeper) Taken(i int) (margin, factor float64) {
	rule := &s.rules[i]
	off := float64(rule.Off)
	return float64(rule.Expected) + off, float64(rule.Base) - float64(rule.Gain)*off
}

// Sweep gives each row a turn, in the given order. It returns false if ctx has ended first.
func (s *Sweeper) Sweep(ctx context.Context, order []int32, exact Settler) bool {
	// Only its own row changes an own column, so its part of the margin is known beforehand.
	owns := s.x[s.a.Cols-len(s.a.own):]
	for i := range owns {
		s.rules[i].Expected -= s.ownValue(i) * owns[i]
	}
	var meter poll.Meter
	for len(order) > 0 {
		n, entries := s.rows.Fitting(order)
		if meter.Ended(ctx, entries+n) {
			return false
		}
		for some := order[:n]; len(some) > 0; {
			some = some[s.rows.Relax(s.x, some, entries, s.rules, &s.intercept):]
			if len(some) > 0 {
				s.settle(int(some[0]), exact)
				some = some[1:]
			}
		}
		order = order[n:]
	}
	for i := range owns {
		s.rules[i].Expected += s.ownValue(i) * owns[i]
		_, factor := s.Taken(i)
		owns[i] += s.ownValue(i) * float32(factor)
	}
	return true
}

func (s *Sweeper) ownValue(i int) float32 { return float32(s.a.own[i] * s.a.RowScale(i)) }

// settle takes the turn of a row whose rule does not hold.
func (s *Sweeper) settle(i int, exact Settler) {
	margin, _ := s.Taken(i)
	if s.a.Folded() {
		margin += float64(s.ownValue(i) * s.x[s.a.ownColumn(i)])
	}
	factor := compact.Single(exact.Settle(i, margin))
	s.rules[i].Base, s.rules[i].Gain = factor, 0
	s.intercept.Value += factor * s.intercept.Square
	s.rows.AddRow(s.x, i, factor*float32(s.a.RowScale(i)))
}

// Intercept returns the intercept.
func (s *Sweeper) Intercept() float64 { return float64(s.intercept.Value) }

// SetIntercept moves the intercept.
func (s *Sweeper) SetIntercept(to float64) { s.intercept.Value = float32(to) }

// Read writes x to dst.
func (s *Sweeper) Read(dst []float64) { compact.Widen(dst, s.x, 1) }
