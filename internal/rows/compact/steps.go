package compact

import (
	"cmp"
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

type float interface{ float32 | float64 }

// Anchor is what steps need to know of the rows and of the snapshot. Y holds ±1.
type Anchor[T float] struct {
	Y []T
	// Weight may be nil for 1, and so may Scale, which multiplies each row but not its intercept.
	Weight, Scale []T
	// Variance-reduced steps need each row's Slope at the snapshot.
	// Plain SGD adds Margin to each margin, unless that is nil.
	Slope, Margin []T
	// Row i has the weight Gain/Score[i] in its step. Score may be nil for 1.
	Score []T
	Gain  float64
	// MeanLoss is about that of the snapshot, or 0 for 1. Slopes far below it count as a little larger.
	MeanLoss float64
}

// The queue has spare slots, because kernels prefetch ahead and read whole vectors.
const queueSlots = callRows + 2*Lanes

// The fields of a queued row.
const (
	rowStart = iota
	rowEnd
	rowOwn // its own column
)

// The lines of queue.coef. A row's signed margin changes by
//
//	d = times[0]·(a·v) + times[1]·(a·g) + timesIntercept·intercept
//
// where a includes the value own. With s as in Iterate.slope, a step adds multiplier·s·a to v,
// and interceptMultiplier·s to the intercept.
const (
	lineOwn = iota
	lineTimesIntercept
	lineMiss // σ(u) at the snapshot's u = −y·margin; for plain SGD, u itself
	lineHit  // σ(−u)
	lineMultiplier
	lineInterceptMultiplier
	lineWork // assembly keeps d here, and then multiplier·s
	lines
)

// queue holds drawn rows until a kernel runs them. Gathering them here lets the cache misses of
// many rows overlap. The kernels' declarations spell out the same type, so the compiler checks it.
type queue = struct {
	rows  [queueSlots][3]int64
	times [queueSlots][2]float32
	coef  [lines][queueSlots]float32
}

// These keep a confident row's numbers from becoming subnormal, which is slow.
const leastOdds, leastExponent = 1e-12, -30

// Steps takes a step for each batch of the rows, and for a last one that is short. With δᵢ the
// change in row i's slope from w to w + θ·z, or for plain SGD that slope, and the metric D:
//
//	z ← decay·(z − η·D·(g + Σ weightᵢ·δᵢ·aᵢ))
func (z *Iterate) Steps(a *Matrix, at *Anchor[float64], steps lazy.Steps, batch int) {
	takeSteps(z, a, at, steps, batch)
}

// Steps32 is Steps for float32. Inlined in another package, its generic call would make the arguments escape.
//
//go:noinline
func (z *Iterate) Steps32(a *Matrix, at *Anchor[float32], steps lazy.Steps, batch int) {
	takeSteps(z, a, at, steps, batch)
}

// SGD takes steps of plain SGD on w.
func SGD(w []float32, a *Matrix, at *Anchor[float32], steps lazy.Steps, batch int) {
	z := Iterate{x: w, factors: lazy.Factors{Scale: 1}}
	takeSteps(&z, a, at, steps, batch)
	if z.factors.Scale != 1 {
		z.rescale()
	}
}

func takeSteps[T float](z *Iterate, a *Matrix, at *Anchor[T], steps lazy.Steps, batch int) {
	if batch < 1 || batch > Lanes {
		panic("kernels: a batch has 1 to 8 rows")
	}
	if z.paired {
		slice.SameLength(len(z.x), 2*a.Cols)
	} else {
		slice.SameLength(len(z.x), a.Cols)
	}
	for rows := steps.Rows; len(rows) > 0; {
		batch = min(batch, len(rows))
		n := z.place(a, rows[:min(len(rows), callRows)], batch, &steps)
		weigh(z, a, at, rows[:n])
		rows = rows[n:]
		z.flush(a, batch, rows)
		if z.factors.Faded(lazy.Least32) {
			z.rescale()
		}
	}
}

// place queues as many whole batches of rows as one call can take, and returns their number of rows.
// It applies their dense part, and notes what each row meets.
func (z *Iterate) place(a *Matrix, rows []int32, batch int, steps *lazy.Steps) int {
	q, ptr, firstOwn := &z.queue, a.ptr, int64(a.Cols-a.Len())
	factors, slot, entries := z.factors, 0, int64(0)
	for slot+batch <= len(rows) && entries < callEntries && !factors.Faded(lazy.Least32) {
		meets := factors.Step(steps.Theta, steps.Eta, steps.Decay)
		meets.TimesG *= z.gradientUnit
		for _, i := range rows[slot : slot+batch] {
			start, end := ptr[i], ptr[i+1]
			q.rows[slot] = [3]int64{start, end, firstOwn + int64(i)}
			z.meetings[slot] = meets
			entries += end - start
			slot++
		}
	}
	z.factors, z.queued, z.entries = factors, slot, entries
	return slot
}

// gather sets dst[k] = src[rows[k]], or 1 if src is nil. A loop this short keeps many cache misses in flight.
func gather[T float](dst *[callRows]float64, src []T, rows []int32) {
	if src == nil {
		copy(dst[:], vector.Ones[:len(rows)])
		return
	}
	for k, i := range rows {
		dst[k%callRows] = float64(src[i])
	}
}

// weigh sets the coefficients of the queued rows.
func weigh[T float](z *Iterate, a *Matrix, at *Anchor[T], rows []int32) {
	q, g := &z.queue, &z.gathered
	gather(&g.y, at.Y, rows)
	gather(&g.weight, at.Weight, rows)
	gather(&g.score, at.Score, rows)
	gather(&g.scale, at.Scale, rows)
	gather(&g.stored, a.scale, rows)
	if z.paired {
		gather(&g.slope, at.Slope, rows)
	} else {
		gather(&g.slope, at.Margin, rows)
	}
	if a.Own != nil {
		const leastScale = 1e-37 // an empty row has the scale 0
		gather(&g.own, a.Own, rows)
		for k := range rows {
			q.coef[lineOwn][k] = float32(g.own[k] / (g.stored[k] + leastScale))
		}
	}
	leastMiss := leastOdds * min(cmp.Or(at.MeanLoss, 1), 1)
	for k := range min(len(rows), callRows) {
		y, meets, weight := g.y[k], &z.meetings[k], g.weight[k]
		multiplier := at.Gain * meets.Rate * y * weight / g.score[k]
		switch {
		case z.paired:
			miss := math.Abs(g.slope[k])
			if at.Weight != nil {
				miss /= math.Abs(weight) + 1e-300
			}
			hit := math.Abs(1-miss) + leastOdds
			q.coef[lineMiss][k], q.coef[lineHit][k] = float32(miss+leastOdds), float32(hit)
			multiplier *= (miss + leastMiss) * hit
		case at.Margin != nil:
			q.coef[lineMiss][k] = float32(-y * g.slope[k])
		}
		scale := g.stored[k] * g.scale[k]
		q.times[k] = [2]float32{float32(-y * scale * meets.TimesV), float32(-y * scale * meets.TimesG)}
		q.coef[lineTimesIntercept][k] = float32(-y * meets.TimesV)
		q.coef[lineMultiplier][k] = float32(multiplier * scale)
		q.coef[lineInterceptMultiplier][k] = float32(multiplier * z.interceptMetric)
	}
}

// flush runs the queue. next holds the rows that will follow.
func (z *Iterate) flush(a *Matrix, batch int, next []int32) {
	switch {
	case a.Cols == 0:
	case backend.SIMD() && z.entries <= mostEntries:
		z.announce(a, next[:min(len(next), batch+1)])
		z.stepsSIMD(a, batch)
	default:
		z.stepsGo(a, batch)
	}
}

// announce puts rows in the spare slots, for the kernels to prefetch.
func (z *Iterate) announce(a *Matrix, next []int32) {
	for k, i := range next {
		z.queue.rows[z.queued+k] = [3]int64{a.ptr[i], a.ptr[i+1], int64(a.Cols-a.Len()) + int64(i)}
	}
}

func (z *Iterate) stepsSIMD(a *Matrix, batch int) {
	backend.Writes(z.x)
	a.fetch(z.x, z.queue.rows[:z.queued])
	switch idx, val, kind := a.pointers(); {
	case !z.paired:
		sgdF32(&z.queue, z.queued, batch, a.sinks(), z.x, nil, &z.intercept, idx, val, kind)
	case z.metric == nil:
		stepsF32(&z.queue, z.queued, batch, a.sinks(), z.x, nil, &z.intercept, idx, val, kind)
	default:
		stepsMetricF32(&z.queue, z.queued, batch, a.sinks(), z.x, z.metric, &z.intercept, idx, val, kind)
	}
}
