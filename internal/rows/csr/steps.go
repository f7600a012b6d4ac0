package csr

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/slice"
)

// BatchRows is the number of rows in one step of Batches.
const BatchRows = lazy.MaxBatch

// The queue has a batch of spare slots, because the kernels prefetch ahead.
const (
	queueRows  = 256
	queueSlots = queueRows + BatchRows
)

// The lines of queue.coef. A row a with the label y has u = −y·margin at w + θz, and adds −rate·δ·a to v, as in [lazy.Meeting]:
//
//	u = base + timesV·(a·v) + timesG·(a·g)
//	v += (multiplier·σ(u) + control)·a
const (
	coefBase = iota // u at the snapshot
	coefTimesV
	coefTimesG
	coefMultiplier // rate·y·(the row's weight)
	coefControl    // the control variate: rate·(the row's slope at the snapshot)
	coefUnit       // the row's value in the intercept's column
	coefLines
)

// table is the part of the queue that assembly reads. The kernels' declarations
// spell out the same type, so the compiler checks the layout.
type table = struct {
	spans [2][queueSlots]int64 // where each row starts and ends
	coef  [coefLines][queueSlots]float64
}

// queue holds drawn rows until a kernel runs them. Gathering them here lets
// the cache misses of many rows overlap.
type queue struct {
	table

	rows    int
	entries int64
}

// Begin prepares for calls of Step on at.
func (z *Iterate) Begin(at *Anchor) {
	at.Check()
	slice.SameLength(len(at.Y), len(at.Margin))
	slice.SameLength(len(at.Y), len(at.Slope))
	z.queue.rows, z.queue.entries = 0, 0
}

// Step queues, with δ the change in row i's slope at the point w + θ·z:
//
//	z ← decay·(z − η·(g + δ·aᵢ))
//
// End runs what is still queued.
func (z *Iterate) Step(at *Anchor, i int, theta, eta, decay float64) {
	z.queue.add(at, i, z.factors.Step(theta, eta, decay), 1)
	if z.due() {
		z.flush(at.Rows, 1, nil)
	}
}

// End completes the steps since Begin.
func (z *Iterate) End(at *Anchor) { z.flush(at.Rows, 1, nil) }

// Batches takes one step for each BatchRows of the rows, whose number is a multiple
// of that. With δᵢ as in Step, and the metric D:
//
//	z ← decay·(z − η·D·(g + Σ weightᵢ·δᵢ·aᵢ))
func (z *Iterate) Batches(at *Anchor, steps lazy.Steps, drawn lazy.Sampling) {
	z.Begin(at)
	q := &z.queue
	for order := steps.Rows; len(order) > 0; order = order[BatchRows:] {
		meets := z.factors.Step(steps.Theta, steps.Eta, steps.Decay)
		for _, i := range order[:BatchRows] {
			q.add(at, int(i), meets, drawn.Gain/drawn.Score[i])
		}
		if z.due() {
			z.flush(at.Rows, BatchRows, order[BatchRows:])
		}
	}
	z.flush(at.Rows, BatchRows, nil)
}

// add queues row i, with the given weight in its step.
func (q *queue) add(at *Anchor, i int, meets lazy.Meeting, weight float64) {
	timesV, timesG, rate := meets.TimesV, meets.TimesG, weight*meets.Rate
	y, slot := at.Y[i], uint8(q.rows)
	start, end := at.Ptr[i], at.Ptr[i+1]
	q.entries += int64(len(at.Idx[start:end:len(at.Idx)]))
	q.spans[0][slot], q.spans[1][slot] = start, end
	q.coef[coefBase][slot] = -y * at.Margin[i]
	q.coef[coefUnit][slot] = 1
	if at.Scale != nil {
		// The kernels see the row unscaled, so there the intercept's column is 1/scale.
		scale := at.Scale[i]
		timesV, timesG, rate = scale*timesV, scale*timesG, scale*rate
		q.coef[coefUnit][slot] = 1 / scale
	}
	q.coef[coefTimesV][slot] = -y * timesV
	q.coef[coefTimesG][slot] = -y * timesG
	q.coef[coefControl][slot] = rate * at.Slope[i]
	if at.Weight != nil {
		rate *= at.Weight[i]
	}
	q.coef[coefMultiplier][slot] = rate * y
	q.rows++
}

func (z *Iterate) due() bool {
	return z.queue.rows == queueRows || z.queue.entries >= callEntries || z.factors.Faded(lazy.Least64)
}

// announce fills the spare slots with the rows that come next, for the kernels
// to prefetch. It leaves no old span there, which could be of any length.
func (q *queue) announce(ptr []int64, next []int32) {
	for r := range BatchRows {
		var start, end int64
		if r < len(next) {
			start, end = ptr[next[r]], ptr[next[r]+1]
		}
		q.spans[0][q.rows+r], q.spans[1][q.rows+r] = start, min(end, start+callEntries)
	}
}

// flush runs the queue, batch rows a step. next holds the rows that will follow, if known.
func (z *Iterate) flush(a Rows, batch int, next []int32) {
	q := &z.queue
	q.announce(a.Ptr, next)
	// A step cannot be cut in two, so a huge one runs as Go, which is preemptible.
	done := 0
	if backend.SIMD() && q.entries <= 8*callEntries {
		done = z.stepsSIMD(a, batch)
	}
	z.stepsGo(a, done/batch*batch, batch) // panics, if assembly stopped at a bad index
	q.rows, q.entries = 0, 0
	if z.factors.Faded(lazy.Least64) {
		z.rescale()
	}
}

func (z *Iterate) stepsSIMD(a Rows, batch int) (done int) {
	q := &z.queue
	backend.Writes(z.intercept[:])
	for slot := 0; slot < q.rows && backend.Race; slot++ {
		a.noteReads(q.spans[0][slot], q.spans[1][slot])
	}
	switch ones := a.Val == nil; {
	case batch == 1 && ones:
		return stepOnesF64(&q.table, q.rows, a.Idx, nil, z.pairs, nil, &z.intercept)
	case batch == 1:
		return stepF64(&q.table, q.rows, a.Idx, a.Val, z.pairs, nil, &z.intercept)
	case z.metric == nil && ones:
		return batchOnesF64(&q.table, q.rows, a.Idx, nil, z.pairs, nil, &z.intercept)
	case z.metric == nil:
		return batchF64(&q.table, q.rows, a.Idx, a.Val, z.pairs, nil, &z.intercept)
	case ones:
		return batchMetricOnesF64(&q.table, q.rows, a.Idx, nil, z.pairs, z.metric, &z.intercept)
	default:
		return batchMetricF64(&q.table, q.rows, a.Idx, a.Val, z.pairs, z.metric, &z.intercept)
	}
}
