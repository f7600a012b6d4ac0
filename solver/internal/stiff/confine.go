package stiff

import (
	"math"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// Walls that share a row or columns push in turns, until none changes a margin by more than settledMargin.
	settledMargin, maxSweeps = 1e-3, 1000
	// lambertRounds take the first guess to full precision.
	lambertRounds = 5
)

// Steps describes the steps that have made a move.
type Steps struct {
	// Share of the move is what the snapshot is to take, and Sum adds up the step sizes.
	Share, Sum float64
	// Anchored says that they have followed the snapshot's gradient, with the stiff rows' slopes in it.
	Anchored bool
}

// wall keeps a stiff row from giving one wrong class too much. That class's lead is a signed sum of two of the row's margins.
type wall struct {
	row     int
	classes [2]int
	signs   [2]float64
	// A push lowers the lead by as much. It is due to be exp(logPush + the lead's change) − anchored.
	logPush, anchored, push float64
}

// Confine adds to a move from at what the stiff rows would have added to its steps. It takes one
// implicit step, which no stiffness can make unstable. Several threads may call it at once.
func (s *Set) Confine(move []float64, at *objective.Point, steps Steps) {
	if len(s.Rows) > 0 { // the frame below would make every thread's stack grow
		s.confine(move, at, steps)
	}
}

func (s *Set) confine(move []float64, at *objective.Point, steps Steps) {
	var room [mostUnknowns]wall
	var changes, coefficients [mostUnknowns]float64 // of the stiff rows' margins, and of their directions
	walls := s.appendWalls(room[:0], at, steps)
	for r := range s.Rows {
		change := s.part(changes[:], r)
		s.directions[r].dot(change, move)
		kernels.Scale(steps.Share*s.length(r), change)
		kernels.Axpy(steps.Share, s.f.Intercepts(move), change)
	}
	for sweep, largest := 0, math.Inf(1); sweep < maxSweeps && largest > settledMargin; sweep++ {
		largest = 0
		for k := range walls {
			largest = max(largest, s.push(&walls[k], changes[:], coefficients[:]))
		}
	}
	kernels.Scale(1/steps.Share, coefficients[:])
	for r := range s.Rows {
		s.directions[r].addTo(move, s.part(coefficients[:], r))
	}
}

// length returns the length of stiff row r.
func (s *Set) length(r int) float64 { return s.directions[r].margin[s.Rows[r]] }

func (s *Set) appendWalls(walls []wall, at *objective.Point, steps Steps) []wall {
	f := s.f
	for r, i := range s.Rows {
		reach := steps.Share * steps.Sum * f.A.Square[i] * slice.OrOne(f.Loss.Weights(), int(i)) / f.Mass
		for class := range f.Loss.Classes() {
			w := wall{row: r}
			switch {
			case f.Logistic != nil:
				w.signs[0] = -f.Logistic.Y[i]
			case class == f.Softmax.Class(int(i)):
				continue
			default:
				w.classes, w.signs = [2]int{class, f.Softmax.Class(int(i))}, [2]float64{1, -1}
			}
			lead := w.lead(s.part(at.Margin, int(i)))
			w.logPush = math.Log(reach*w.square()) + min(lead, 0) - math.Log1p(math.Exp(-math.Abs(lead))) // the slope is σ(lead)
			if steps.Anchored {
				w.anchored = math.Exp(w.logPush)
			}
			walls = append(walls, w)
		}
	}
	return walls
}

func (w *wall) lead(margins []float64) float64 {
	return w.signs[0]*margins[w.classes[0]] + w.signs[1]*margins[w.classes[1]]
}

func (w *wall) square() float64 { return w.signs[0]*w.signs[0] + w.signs[1]*w.signs[1] }

// push makes a wall's push what is due, given those of the others, and returns by how much that has changed it.
func (s *Set) push(w *wall, changes, coefficients []float64) float64 {
	by := lambert(w.logPush+w.lead(s.part(changes, w.row))+w.push+w.anchored) - w.anchored - w.push
	w.push += by
	for k, class := range w.classes {
		coefficient := -by * w.signs[k] / (w.square() * s.length(w.row))
		s.part(coefficients, w.row)[class] += coefficient
		for r, i := range s.Rows {
			s.part(changes, r)[class] += coefficient * s.directions[w.row].margin[i]
		}
	}
	return math.Abs(by)
}

// lambert solves u + log u = x.
func lambert(x float64) (u float64) {
	u = max(x, 0) + math.Log1p(math.Exp(-math.Abs(x)))
	for round := 0; round < lambertRounds && u > linalg.Tiny; round++ {
		u *= (1 + x - math.Log(u)) / (1 + u)
	}
	return u
}
