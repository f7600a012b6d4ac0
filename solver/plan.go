package solver

import (
	"context"
	"math"

	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/sampler"
)

// plan holds the statistics from which an epoch gets its parameters.
type plan struct {
	epoch   int
	opening bool // this epoch comes before the first snapshot
	// boldness scales the step. As it falls, the plan returns to the global
	// smoothness and the small step that the theorems cover.
	boldness float64

	// Row i is drawn in proportion to score[i], its smoothness near the snapshot,
	// and gain[i] undoes that bias. total is the sum of the scores.
	score, gain []float64
	total       float64
	// share is the part of the mean smoothness that lies in one direction,
	// which batching cannot average away.
	share float64

	scaling
}

func (p *plan) reset(square []float64, opening bool) {
	p.epoch, p.opening, p.boldness = 0, opening, 1
	p.metric, p.square, p.largest, p.interceptMetric, p.due = nil, square, 1, 0, firstMetric
}

// learn ends an epoch. It retreats if the search kept little of the move, and
// ventures further if it went beyond.
func (p *plan) learn(theta float64) {
	p.epoch, p.opening = p.epoch+1, false
	switch {
	case theta < 0.5:
		p.boldness = max(1e-3, 0.6*p.boldness)
	case theta > 0.9 && p.boldness < 1:
		p.boldness = min(1, 1.5*p.boldness)
	case theta > 1.4:
		p.boldness = min(1.5, 1.2*p.boldness)
	}
}

// mu returns the penalty's largest curvature under the metric.
func (f *fit) mu() float64 { return f.opts.Lambda * f.tuned.largest }

// planEpoch returns the step size and the number of rows to draw.
// It overwrites scratch, which has one element a column.
func (f *fit) planEpoch(ctx context.Context, scratch []float64) (eta, rows float64) {
	t := f.tuned
	f.scoreRows()
	if t.epoch == 0 {
		f.measureShare(scratch)
		if f.opts.Intercept {
			// As a column, the intercept gets half the curvature of the top direction.
			t.interceptMetric = max(t.share, 0.05) * f.meanSquare / 2
			f.scoreRows()
			f.measureShare(scratch)
		}
	}
	eta, rows = f.stepAndLength()
	if f.wantsMetric(eta, rows) {
		f.refreshMetric(ctx, rows)
		f.scoreRows()
		f.measureShare(scratch)
		eta, rows = f.stepAndLength()
	}
	mean := t.total / f.mass / batch
	for i, score := range t.score {
		t.gain[i] = mean / score
	}
	return eta, rows
}

// scoreRows bounds each row's smoothness near the snapshot. The second
// derivative of the loss is at most its slope; headroom allows for a margin
// that shrinks, and the floor for one that collapses.
func (f *fit) scoreRows() {
	const headroom, leastFloor = 1.5, 0.05
	t := f.tuned
	caution := max(0, 1-2*t.boldness)
	floor := leastFloor*min(0.25, f.now.Objective) + caution*caution/4
	slope, square, score, total := f.at.Slope[:len(f.at.Y)], t.square[:len(f.at.Y)], t.score[:len(f.at.Y)], 0.0
	for i, y := range f.at.Y {
		weight := f.weight(i)
		score[i] = min(weight/4, headroom*math.Abs(slope[i]/y)+weight*floor) * (square[i] + t.interceptMetric)
		total += score[i]
	}
	t.total = total
}

// reach is the step size times the mean smoothness. Its two terms keep the
// top direction stable, and the noise of a batch in check. Only the first may
// be stretched: too much noise shows rarely, and then costs several epochs.
func (p *plan) reach() float64 {
	return 1 / (p.share/(2*p.boldness) + 1/(1.3*batch*min(p.boldness, 1)))
}

func (f *fit) stepAndLength() (eta, rows float64) {
	t := f.tuned
	eta = 1 / (t.total/f.mass/t.reach() + f.mu()/t.boldness)
	// Early snapshots go stale fast. Nor is there a use for more steps than
	// settle the flattest direction, which has the penalty's curvature.
	rows = min(f.rows()*min(0.4+0.05*float64(t.epoch), 2), 2*batch/(eta*f.mu()))
	if rows = max(rows, f.rows()/4, 2*batch); t.epoch == 0 && !t.opening {
		rows /= 2
	}
	return eta, rows
}

// measureShare runs the power method on a sample of rows, each scaled to unit
// length under the metric. It overwrites v.
func (f *fit) measureShare(v []float64) {
	const maxSize, rounds = 128, 3
	t := f.tuned
	size := min(maxSize, f.a.Len())
	if t.share = 1; t.total == 0 || f.stepsLeft() < float64(size+batch) {
		return
	}
	sample := t.order[:size]
	sampler.Draw(sample, t.score, t.total, &f.random)
	var r, inverse [maxSize]float64
	for k, i := range sample {
		r[k], inverse[k] = 1+float64(k)/maxSize, 1/math.Sqrt(t.square[i]+t.interceptMetric)
	}
	for range rounds {
		kernels.Scale(1/math.Sqrt(kernels.SquaredNorm(r[:])+tiny), r[:])
		intercept := t.interceptMetric * kernels.Dot(r[:], inverse[:])
		clear(v)
		for k, i := range sample {
			r[k] *= inverse[k] * f.a.Scale[i]
			f.a.Slice(int(i), int(i)+1).MulTransVecAdd(v, r[k:k+1])
		}
		for j, d := range t.metric {
			v[j] *= d
		}
		for k, i := range sample {
			f.a.Slice(int(i), int(i)+1).MulVec(r[k:k+1], v)
			r[k] = (r[k]*f.a.Scale[i] + intercept) * inverse[k]
		}
	}
	t.share = math.Sqrt(kernels.SquaredNorm(r[:])) / float64(size)
	f.visits += float64(size)
}
