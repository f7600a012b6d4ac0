// Package search moves the snapshot to the best point that a few directions
// reach. Margins are linear in the weights, so trying a point never reads the matrix.
package search

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// MaxMemory is the most earlier moves that a search weighs. Each costs two
	// vectors and more dot products; fewer slow down ill-conditioned fits.
	MaxMemory = 5
	// A search has the epoch's move, the earlier ones, and the intercept.
	maxDirections = MaxMemory + 2

	// maxRounds of Newton's method are enough, since the next epoch can correct them.
	maxRounds = 4
	// Another round gains nothing if the decrease was within this share of the one promised.
	modelFit = 0.05
	// A step is cut by backOff up to maxTries times.
	backOff, maxTries = 0.25, 20
	// A move along which the objective barely bends is taken to be this many times too short.
	mostStretch = 10
	// Each move is a mix of earlier ones, so the rounding of its margins compounds.
	// Drop the earlier moves if that rounding may exceed mostDrift times the rounding of a fresh product.
	mostDrift = 1e9
)

// direction is a move of the snapshot, and what it does to the margins.
// With nil vectors it is a unit move of the intercept.
type direction struct {
	w, margin   []float64
	marginError float64 // as in objective.Point
}

// Search holds the directions of one fit.
type Search struct {
	f *objective.Function

	// moves[0] is the epoch's. The next remembered ones are the snapshot's last moves.
	moves      []direction
	remembered int
	dirs       []direction

	// trial swaps its vectors with the snapshot's when it proves better.
	trial  objective.Rows
	curved []float64
	sums   sums

	// The products of the snapshot's weights and the directions', which give the L2 penalty.
	square  float64
	along   vector
	between matrix
	lengths vector // of the directions, intercepts included
}

// New returns a search on f.
func New(f *objective.Function) *Search {
	s := &Search{f: f, trial: f.NewRows(), dirs: make([]direction, 0, maxDirections)}
	s.curved = f.Block()
	return s
}

// Room returns vectors over the rows that are free between searches.
func (s *Search) Room() *objective.Rows { return &s.trial }

// Forget drops the earlier moves.
func (s *Search) Forget() { s.remembered = 0 }

// LastMove returns the snapshot's last move, or nil. It stays valid through a NewMove that has memory.
func (s *Search) LastMove() []float64 {
	if s.remembered == 0 {
		return nil
	}
	return s.moves[0].w
}

// NewMove returns the vector that an epoch is to fill with its move. The search
// that follows will also weigh up to memory earlier moves.
func (s *Search) NewMove(memory int) []float64 {
	s.remembered = min(s.remembered, memory, MaxMemory)
	if len(s.moves) == s.remembered {
		s.moves = append(s.moves, direction{w: s.f.PerColumn(), margin: s.f.PerRow()})
	}
	// The spare vectors, or the oldest move's, take the new move.
	spare := s.moves[s.remembered]
	copy(s.moves[1:], s.moves[:s.remembered])
	s.moves[0] = spare
	return spare.w
}

// Minimize moves at to the best point that the new move, the earlier ones and the
// intercept reach, and returns the share of the new move in it. The objective, which
// must be smooth, cannot rise. known says whether at has its gradient, which is afterwards out of date.
func (s *Search) Minimize(ctx context.Context, at *objective.Point, known bool) (share float64) {
	if !s.measure(ctx, at, s.f.Intercept && s.f.Width == 1) {
		return 0
	}
	best, travelled := s.minimize(ctx, at, known)
	s.commit(at, best, travelled)
	return best[0]
}

// Take moves at by the given share of the new move, unless that raises the objective: then it is Minimize.
// It returns an estimate of the share that would have been best.
func (s *Search) Take(ctx context.Context, at *objective.Point, share float64, known bool) (best float64) {
	if !s.measure(ctx, at, s.f.Intercept && s.f.Width == 1) {
		return 0
	}
	taken, before := vector{share}, at.Objective
	if !s.try(at, &taken, &taken) {
		taken, travelled := s.minimize(ctx, at, known)
		s.commit(at, taken, travelled)
		return taken[0]
	}
	best = share
	if slope := share * kernels.Dot(at.Grad, s.dirs[0].w); known && slope < 0 {
		// The parabola through both objectives, with that slope at the start, has its minimum here.
		bend := at.Objective - before - slope
		best *= -slope / max(2*bend, -slope/mostStretch)
	}
	s.commit(at, taken, taken)
	return best
}

// Backtrack moves at by the whole new move, or else by a share of it that does not
// raise the objective. It returns that share. NewMove must have been given no memory.
func (s *Search) Backtrack(ctx context.Context, at *objective.Point) (share float64) {
	if !s.measure(ctx, at, false) {
		return 0
	}
	var best vector
	s.backtrack(ctx, at, &best, vector{1})
	s.commit(at, best, best)
	return best[0]
}

// measure lists the directions, and finds what the new move does to the margins.
// It returns false if ctx has ended.
func (s *Search) measure(ctx context.Context, at *objective.Point, intercept bool) bool {
	s.f.Margins(ctx, s.moves[0].margin, s.moves[0].w)
	if ctx.Err() != nil {
		return false
	}
	s.dirs = append(s.dirs[:0], s.moves[:1+s.remembered]...)
	if intercept {
		s.dirs = append(s.dirs, direction{})
	}
	s.measureWeights(at)
	s.dirs[0].marginError = s.f.MarginError(s.lengths[0])
	return true
}

// minimize moves at's rows to the best point that Newton's method finds. It
// returns that point's coefficients, and the sums of the sizes of their steps.
func (s *Search) minimize(ctx context.Context, at *objective.Point, known bool) (best, travelled vector) {
	if !known { // from zero, Newton's steps would be far too short
		s.backtrack(ctx, at, &best, vector{1})
		travelled = best
	}
	for round := range maxRounds {
		step, promised := s.newton(at, best, known && round == 0)
		from, before := best, at.Objective
		if !(promised > 0) || !s.backtrack(ctx, at, &best, step) {
			break
		}
		for a := range s.dirs {
			travelled[a] += math.Abs(best[a] - from[a])
		}
		if math.Abs(before-at.Objective-promised) <= modelFit*promised+objective.Rounding*before {
			break
		}
	}
	return best, travelled
}

// backtrack takes as much of step as leaves the objective no worse, and reports
// whether that is any of it.
func (s *Search) backtrack(ctx context.Context, at *objective.Point, best *vector, step vector) bool {
	for try := 0; try < maxTries && ctx.Err() == nil; try++ {
		next := *best
		kernels.Axpy(1, step[:], next[:])
		if s.try(at, &step, &next) {
			*best = next
			return true
		}
		kernels.Scale(backOff, step[:])
	}
	return false
}

// try moves at's rows by step, to the point with the coefficients c, unless that raises the objective.
func (s *Search) try(at *objective.Point, step, c *vector) (moved bool) {
	s.evaluate(at, step)
	value := s.trial.Loss + s.penalty(at, c)
	if !(value <= at.Objective+s.f.Noise(at.Objective)) {
		return false
	}
	at.Rows, s.trial = s.trial, at.Rows
	at.Objective = value
	return true
}

// evaluate sets the trial to at's rows, moved by step.
func (s *Search) evaluate(at *objective.Point, step *vector) {
	f, size := s.f, s.f.BlockSize()
	var loss float64
	for lo := 0; lo < len(at.Margin); lo += size {
		hi := min(lo+size, len(at.Margin))
		margin := s.trial.Margin[lo:hi]
		copy(margin, at.Margin[lo:hi])
		for a := range s.dirs {
			kernels.Axpy(step[a], s.dirs[a].margins(lo, hi), margin)
		}
		loss += f.Loss.Evaluate(s.trial.Slope[lo:hi], margin, lo/f.Width)
	}
	s.trial.Loss = f.Total(loss) / f.Mass
}

func (d *direction) margins(lo, hi int) []float64 {
	if d.w == nil {
		return linalg.Ones[:hi-lo]
	}
	return d.margin[lo:hi]
}

// penalty returns the penalty of the point with the coefficients c.
func (s *Search) penalty(at *objective.Point, c *vector) float64 {
	square := s.square
	for a := range s.dirs {
		square += c[a] * (2*s.along[a] + kernels.Dot(s.between[a][:], c[:]))
	}
	return s.f.Penalty.L1Along(at.W, s.f.Weights(s.dirs[0].w), c[0]) + s.f.Penalty.L2/2*square
}

// commit makes the mix with the coefficients c the newest move, and applies it to at's weights.
func (s *Search) commit(at *objective.Point, c, travelled vector) {
	if c == (vector{}) {
		s.Forget()
		return
	}
	f, move := s.f, &s.moves[0]
	rounding := exact.Gamma(2 * (maxRounds + 1) * len(s.dirs))
	reached := math.Sqrt(s.square + kernels.SquaredNorm(f.Intercepts(at.W)))
	move.marginError = 0
	for a, d := range s.dirs {
		move.marginError += travelled[a] * (d.marginError + rounding*s.lengths[a])
	}
	at.MarginError += move.marginError + rounding*(reached+at.MarginError)

	for lo := 0; lo < len(move.w); lo += linalg.BlockSize {
		hi := min(lo+linalg.BlockSize, len(move.w))
		kernels.Scale(c[0], move.w[lo:hi])
		for a, d := range s.dirs[1 : 1+s.remembered] {
			kernels.Axpy(c[a+1], d.w[lo:hi], move.w[lo:hi])
		}
		if hi == len(move.w) && len(s.dirs) > 1+s.remembered {
			move.w[hi-1] += c[len(s.dirs)-1]
		}
		kernels.Axpy(1, move.w[lo:hi], at.W[lo:hi])
	}
	for lo := 0; lo < len(move.margin); lo += linalg.BlockSize {
		hi := min(lo+linalg.BlockSize, len(move.margin))
		kernels.Scale(c[0], move.margin[lo:hi])
		for a := 1; a < len(s.dirs); a++ {
			kernels.Axpy(c[a], s.dirs[a].margins(lo, hi), move.margin[lo:hi])
		}
	}
	s.remembered++
	if s.remembered > 1 && s.dirs[1].marginError > mostDrift*f.MarginError(s.lengths[1]) {
		s.Forget()
	}
	// The penalty on trial was a difference, which loses digits if w shrinks a lot.
	at.Objective = at.Loss + f.Penalty.Value(f.Weights(at.W))
}
