package filter

import (
	"math"

	"github.com/anita/anita/internal/backend"
)

// Row is one row's input to the kernels, and their output.
type Row = struct {
	End    int32   // the row has the entries from the previous row's End to this
	Sign   float32 // the label y = ±1
	Weight float32 // how many rows this one stands for
	Excess float32 // max(Weight − 1, 0)
	Rate   float32 // the share of the way to Bayes' posterior that the row moves the trust
	Offset float32 // added to the margin

	// A kernel sets these to the chances that the mixture gave the label and the other. In float32, 1 − Hit would lose a small Miss.
	Hit, Miss float32
}

const (
	// MostWeight is the largest Row.Weight at which Learn is near the implicit step. A heavier row is for LearnHeavy.
	MostWeight = 8
	// Assembly cannot be preempted, so a call on more entries than this runs as Go.
	mostEntries = 64 << 10
)

// Learn predicts each row in turn, and then learns from it. The first has the entries from start on. The caller
// vouches that the rows' ends do not fall, and that t has looked the entries up.
func (t *Table) Learn(b *Bank, e *Entries, start int, rows []Row) {
	if useAssembly(e, rows) {
		backend.Writes(t.pages[0][:1]) // one page stands for all, since a learner locks them together
		if backend.UseAVX512() {
			learnAVX512F32(b, e.addresses, e.Values, e.nextIdx, e.nextVal, start, rows)
		} else {
			learnF32(b, e.addresses, e.Values, e.nextIdx, e.nextVal, start, rows)
		}
		return
	}
	t.rowsGo(b, e, start, rows, true)
}

// Predict is Learn without the learning. It leaves the last row's margin and chances in b.
func (t *Table) Predict(b *Bank, e *Entries, start int, rows []Row) {
	if useAssembly(e, rows) {
		backend.Reads(t.pages[0][:1])
		predictF32(b, e.addresses, e.Values, e.nextIdx, e.nextVal, start, rows)
		return
	}
	t.rowsGo(b, e, start, rows, false)
}

func useAssembly(e *Entries, rows []Row) bool {
	if len(rows) == 0 {
		return false
	}
	end := rows[len(rows)-1].End
	_ = e.addresses[end+spare-1]
	return backend.SIMD() && end <= mostEntries
}

// rowsGo is the pure-Go twin of both kernels.
func (t *Table) rowsGo(b *Bank, e *Entries, start int, rows []Row, learns bool) {
	for i := range rows {
		r, own := &rows[i], e.span(start, int(rows[i].End))
		start = int(r.End)
		b.Margin = t.moments(b, r.Offset, own)
		r.Hit, r.Miss = 0, 0
		for l, m := range b.Margin.Mean {
			b.Damping[l] = 1 / sqrt(1+curvature*b.Margin.Variance[l])
			b.Hit[l], b.Miss[l] = chances(r.Sign * m * b.Damping[l])
			b.PlainHit[l], b.PlainMiss[l] = chances(r.Sign * m)
			r.Hit += b.Moderated[l]*b.Hit[l] + b.Plain[l]*b.PlainHit[l]
			r.Miss += b.Moderated[l]*b.Miss[l] + b.Plain[l]*b.PlainMiss[l]
		}
		if !learns {
			continue
		}
		var step, shrink Lanes
		for l, k := range b.Damping {
			multiplier := r.Weight * b.Miss[l] * k
			step[l], shrink[l] = r.Sign*multiplier, multiplier*b.Hit[l]*k
			if r.Excess > 0 {
				// Dividing by implicit approximates the implicit step, as one step of Newton's method would.
				// shrink has the factor Keep, or a variance could turn negative.
				implicit := 1 + r.Excess*k*k*b.Margin.Variance[l]*b.Miss[l]*max(b.Hit[l], 0.5)
				step[l], shrink[l] = step[l]/implicit, shrink[l]*b.Keep[l]/implicit
			}
		}
		moveTrust(b, r, &b.Hit, &b.PlainHit, r.Hit)
		t.update(b, own, &step, &shrink)
	}
}

// moments returns the mean and the variance of a row's margin.
func (t *Table) moments(b *Bank, offset float32, own span) Column {
	margin := b.Intercept
	for l := range Settings {
		margin.Mean[l] += offset * b.OffsetShare[l]
	}
	for k, a := range own.values {
		c, square := t.at(own.scaledPlaces[k]), a*a
		for l := range Settings {
			margin.Mean[l] += a * c.Mean[l]
			margin.Variance[l] += square * c.Variance[l]
		}
	}
	return margin
}

// chances returns σ(u) and σ(−u).
func chances(u float32) (hit, miss float32) {
	e := math.Exp(max(-math.Abs(float64(u)), leastExponent))
	larger, smaller := float32(1/(1+e)), float32(e/(1+e))
	if u < 0 {
		return smaller, larger
	}
	return larger, smaller
}

// moveTrust takes the likelihood that each prediction gave the row r, and the mixture's likelihood, mixed. Apart from trustFloor,
//
//	trust ← (1 − Rate)·trust + Rate·trust·likelihood/mixed
func moveTrust(b *Bank, r *Row, moderated, plain *Lanes, mixed float32) {
	spread := r.Rate * trustFloor * max(r.Miss, leastSurprise)
	kept, perShare, floor := 1-r.Rate-spread, r.Rate/mixed, spread/(2*Settings)
	for l := range Settings {
		b.Moderated[l] = b.Moderated[l]*(kept+perShare*moderated[l]) + floor
		b.Plain[l] = b.Plain[l]*(kept+perShare*plain[l]) + floor
	}
}

// update applies this to each of a row's columns, and to the intercept with aⱼ = 1:
//
//	wⱼ += step·vⱼaⱼ    vⱼ ← Keep·vⱼ + Add − shrink·(vⱼaⱼ)²
func (t *Table) update(b *Bank, own span, step, shrink *Lanes) {
	updateColumn(b, &b.Intercept, 1, step, shrink)
	for k, a := range own.values {
		updateColumn(b, t.at(own.scaledPlaces[k]), a, step, shrink)
	}
}

func updateColumn(b *Bank, c *Column, a float32, step, shrink *Lanes) {
	for l := range Settings {
		va := c.Variance[l] * a
		c.Mean[l] += step[l] * va
		c.Variance[l] = b.Keep[l]*c.Variance[l] + b.Add[l] - shrink[l]*va*va
	}
}
