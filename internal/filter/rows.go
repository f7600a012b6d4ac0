package filter

import (
	"math"

	"github.com/anita/anita/internal/backend"
)

// Entry is a non-zero of a row. Offset is the place of its column, times PlaceOffset.
type Entry = struct {
	Offset int32
	Value  float32
}

// PlaceOffset is the size of a Column in the units that assembly scales an index by.
const PlaceOffset = 8

// Row is the entries from the last row's End to its own. Sign is its label, and Excess is max(Weight − 1, 0).
// A kernel sets Hit to the chance that the mixture gave that label.
type Row = struct {
	End                       int32
	Sign, Weight, Excess, Hit float32
}

const (
	// Spare is how many entries must follow the last row. The kernels read them, only to prefetch.
	Spare = 48
	// Assembly cannot be preempted, so a call on more entries than this runs as Go.
	mostEntries = 64 << 10
)

// Learn predicts each row in turn, and then learns from it. The first has the entries from start on. The caller
// vouches that the rows' ends do not fall, and that each entry's place is within columns.
func Learn(b *Bank, columns []Column, entries []Entry, start int, rows []Row) {
	if useAssembly(entries, rows) {
		backend.Writes(columns[:1]) // one stands for all, since a learner locks them together
		learnF32(b, columns, entries, start, rows)
		return
	}
	rowsGo(b, columns, entries, start, rows, true)
}

// Predict is Learn without the learning. Of b it changes only Last.
func Predict(b *Bank, columns []Column, entries []Entry, start int, rows []Row) {
	if useAssembly(entries, rows) {
		backend.Reads(columns[:1])
		predictF32(b, columns, entries, start, rows)
		return
	}
	rowsGo(b, columns, entries, start, rows, false)
}

func useAssembly(entries []Entry, rows []Row) bool {
	if len(rows) == 0 {
		return false
	}
	end := rows[len(rows)-1].End
	_ = entries[end+Spare-1]
	return backend.SIMD() && end <= mostEntries
}

// rowsGo is the pure-Go twin of both kernels.
func rowsGo(b *Bank, columns []Column, entries []Entry, start int, rows []Row, learns bool) {
	for i := range rows {
		r, own := &rows[i], entries[start:rows[i].End]
		margin := moments(b.Intercept, columns, own)
		var calm, hit, miss, plainHit Lanes
		for l := range Settings {
			calm[l] = 1 / sqrt(1+curvature*margin.Variance[l])
			hit[l], miss[l] = chances(r.Sign * margin.Mean[l] * calm[l])
			plainHit[l], _ = chances(r.Sign * margin.Mean[l])
		}
		r.Hit = 0
		for l := range Settings {
			r.Hit += b.Wary[l]*hit[l] + b.Plain[l]*plainHit[l]
		}
		start = int(r.End)
		if !learns {
			b.Last = margin
			continue
		}
		var step, shrink Lanes
		for l := range Settings {
			// A heavy row stands for several in turn, each of which would leave the next less to do.
			damping := 1 + r.Excess*calm[l]*calm[l]*margin.Variance[l]*miss[l]*max(hit[l], 0.5)
			pull := r.Weight * miss[l] * calm[l] / damping
			step[l], shrink[l] = r.Sign*pull, pull*hit[l]*calm[l]
			b.Blend[l] += blendRate * (b.Wary[l]*calm[l] + b.Plain[l] - b.Blend[l])
			b.Wary[l], b.Plain[l] = trusted(b.Wary[l], hit[l]/r.Hit), trusted(b.Plain[l], plainHit[l]/r.Hit)
		}
		update(b, &b.Intercept, 1, &step, &shrink)
		for _, e := range own {
			update(b, &columns[e.Offset/PlaceOffset], e.Value, &step, &shrink)
		}
	}
}

// moments adds the entries to the mean and the variance of a margin.
func moments(margin Column, columns []Column, entries []Entry) Column {
	for _, e := range entries {
		c, square := &columns[e.Offset/PlaceOffset], e.Value*e.Value
		for l := range Settings {
			margin.Mean[l] += e.Value * c.Mean[l]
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

// trusted returns the trust in a prediction that gave the label lead times the mixture's chance.
func trusted(trust, lead float32) float32 {
	return trust*(1-trustRate-trustFloor+trustRate*lead) + trustFloor/(2*Settings)
}

func update(b *Bank, c *Column, a float32, step, shrink *Lanes) {
	for l := range Settings {
		va := c.Variance[l] * a
		c.Mean[l] += step[l] * va
		c.Variance[l] = b.Keep[l]*c.Variance[l] + b.Add[l] - shrink[l]*va*va
	}
}
