package rows

import (
	"context"
	"math"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// A row takes Newton's step if that leaves its margin within this of where its last turn has, and is solved exactly otherwise.
// With less, more rows take that slow path; with more, the first sweeps overshoot.
const linearReach = 2

// Sweeper solves the dual of a logistic regression row by row, on the compact rows. The primal is
//
//	C·Σ weightᵢ·lossᵢ + ‖w‖²/2
//
// and its optimum is a sum of multiples of the rows. In a sweep, each row in turn solves for its own multiple.
type Sweeper struct {
	a     *Matrix
	arena *scratch.Arena
	rows  *compact.Matrix
	rules []compact.Rules
	x     []float32 // the weights, but for those of the rows' own columns, which follow from the multiples
	state compact.Relaxing

	damping
}

// Dual is a Sweeper's problem. Weight and Offsets may be nil.
type Dual struct {
	C                  float64
	Y, Weight, Offsets []float64
	// Intercept is where that starts.
	Intercept float64
}

// Swept holds sums over the rows of a sweep.
type Swept = compact.Swept

// NewSweeper returns a sweeper on a, to be completed by Reset.
func (a *Matrix) NewSweeper(arena *scratch.Arena) Sweeper {
	rules := scratch.Dirty[compact.Rules](arena, compact.Blocks(a.Len()))
	return Sweeper{a: a, arena: arena, rules: rules, x: scratch.Dirty[float32](arena, a.Cols)}
}

// Reset starts on a problem, from zero weights of which none is damped. It reports whether the rows can be swept.
func (s *Sweeper) Reset(ctx context.Context, p *Dual) bool {
	s.rows = s.a.Compact(ctx)
	if s.rows == nil {
		return false
	}
	slice.Clear(s.x)
	slice.Clear(s.rules)
	for i, square := range s.a.Square {
		rule, k := compact.RuleOf(s.rules, i)
		rule.Scale[k], rule.Square[k] = s.rows.StoredScale(i)*float32(s.a.RowScale(i)), compact.Single(square)
		rule.Expected[k], rule.Weight[k] = float32(p.Intercept), compact.Single(p.Y[i]*p.C*slice.OrOne(p.Weight, i))
		if s.a.Folded() {
			rule.Own[k] = compact.Single(s.ownValue(i) * s.ownValue(i))
		}
		if p.Offsets != nil {
			rule.Offset[k] = float32(min(max(p.Offsets[i], -farOffset), farOffset))
		}
	}
	s.state = compact.Relaxing{Radius: linearReach, Intercept: float32(p.Intercept)}
	s.damped, s.metric, s.intercept = s.damped[:0], s.metric[:0], dampedColumn{centre: s.state.Intercept}
	return true
}

// Offsets are cut to this size, whose products float32 has room for.
const farOffset = 1e12

func (s *Sweeper) ownValue(i int) float64 { return s.a.own[i] * s.a.RowScale(i) }

func label(weight float32) float32 { return float32(math.Copysign(1, float64(weight))) }

// Guess sets the margins around which the first sweep takes its steps.
func (s *Sweeper) Guess() {
	for i := range s.a.Len() {
		rule, k := compact.RuleOf(s.rules, i)
		y := label(rule.Weight[k])
		reach, signed := y*rule.Weight[k]*rule.Square[k], y*(rule.Expected[k]+rule.Offset[k])
		rule.Expected[k] += y * min(max(firstMargin(reach)-signed, 0), reach)
	}
}

// Linearize must come before each sweep, and completes the last.
func (s *Sweeper) Linearize() Swept { return compact.Linearize(s.rules) }

// Curvature returns C·weight times the curvature of row i's loss, and what a multiple of 1 adds to its margin.
func (s *Sweeper) Curvature(i int) (curvature, square float64) {
	rule, k := compact.RuleOf(s.rules, i)
	return float64(rule.Curvature[k]), float64(rule.Square[k])
}

// Sweep gives the rows of order their turns. It returns false if ctx has ended first.
func (s *Sweeper) Sweep(ctx context.Context, order []int32) bool {
	var meter poll.Meter
	for len(order) > 0 {
		n, entries := s.rows.Fitting(order)
		if meter.Ended(ctx, entries+n) {
			return false
		}
		for some := order[:n]; ; some = some[1:] {
			some = some[s.rows.Relax(s.x, s.metric, some, entries, s.rules, &s.state):]
			if len(some) == 0 {
				break
			}
			s.rows.Hold(s.rules, int(some[0]), s.exactFactor(int(some[0])), &s.state)
		}
		order = order[n:]
	}
	return true
}

// exactFactor solves the problem of a row that Newton's step would move too far.
func (s *Sweeper) exactFactor(i int) float32 {
	rule, k := compact.RuleOf(s.rules, i)
	square, multiple, weight := float64(rule.Square[k]), float64(rule.Multiple[k]), float64(rule.Weight[k])
	if square == 0 {
		return 0
	}
	y := float64(label(rule.Weight[k]))
	signed := y * (float64(rule.Expected[k]+rule.Off[k]+rule.Offset[k]) + float64(rule.Own[k])*multiple)
	next := settle(signed, signed-y*multiple*square, y*weight*square)
	return compact.Single(y * (next - signed) / square)
}

// Read writes the weights to dst, and then the intercept.
func (s *Sweeper) Read(dst []float64) {
	shared := s.a.Cols - len(s.a.own)
	compact.Widen(dst[:shared], s.x[:shared], 1)
	for i := range s.a.own {
		rule, k := compact.RuleOf(s.rules, i)
		dst[shared+i] = s.ownValue(i) * float64(rule.Multiple[k])
	}
	dst[s.a.Cols] = float64(s.state.Intercept)
}

// Margins writes the margins, without offsets, at which the rows' problems would be solved by their multiples.
func (s *Sweeper) Margins(dst []float64) {
	const least = 1e-30
	for i := range dst {
		rule, k := compact.RuleOf(s.rules, i)
		base := rule.Base[k]
		step := base / max(rule.Gain[k], base, -base, least) // Newton's, up to 1
		dst[i] = float64(rule.Expected[k]+rule.Own[k]*rule.Multiple[k]) + float64(step)
	}
}
