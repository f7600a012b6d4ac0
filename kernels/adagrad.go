package kernels

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// AdaGrad holds the settings and the state of AdaGrad (Duchi, Hazan and Singer, 2011), for a loop of your own.
// For each row, take the margin from Dot, and give Update the slope of your loss at that margin:
//
//	a := kernels.AdaGrad{Rate: 0.1, Columns: make([]kernels.AdaGradColumn, 1<<20)}
//	for _, row := range rows {
//		margin := a.Dot(row.idx, row.val)
//		a.Update(kernels.LogisticSlope32(row.y, margin), row.idx, row.val)
//	}
//
// All fields are yours: read, save or change them between calls. Update must not run beside another call on the same columns.
type AdaGrad struct {
	Rate    float32 // the length of a column's first step, and the most of any; from 1e-18 to 1e18
	Epsilon float32 // shortens the steps while a column's gradients are small; it may be 0
	L1, L2  float32 // penalties, which act on a column only when a row has it

	Columns []AdaGradColumn
}

// AdaGradColumn is the state of one column. The zero value is the usual start.
type AdaGradColumn struct {
	Weight  float32
	Squares float32 // the sum of the squares of the column's gradients
}

// Dot returns the margin of a row, whose values are all 1 if val is nil:
//
//	for k, j := range idx {
//		sum += val[k] * a.Columns[j].Weight
//	}
func (a *AdaGrad) Dot(idx []int32, val []float32) float32 {
	checkValues(idx, val)
	if len(idx) < adaptiveLanes || !backend.SIMD() {
		return a.dotGo(idx, val)
	}
	if len(idx) > maxSparse {
		h := vector.Half(len(idx))
		return a.Dot(idx[:h], slice.Part(val, 0, h)) + a.Dot(idx[h:], slice.Part(val, h, len(idx)))
	}
	backend.Reads(idx)
	backend.ReadsAt(a.Columns, idx)
	values, mask := maskedValues(val)
	sum, done := adaGradDotF32(firstNumber(a.Columns), len(a.Columns), idx, values, mask)
	finished(done, idx, a.Columns)
	return sum
}

// Update takes a step on one row, given the derivative of its loss in its margin:
//
//	for k, j := range idx {
//		c := &a.Columns[j]
//		grad := slope*val[k] + a.L2*c.Weight
//		c.Squares += grad * grad
//		step := a.Rate / (math.Sqrt(c.Squares) + a.Epsilon + 1e-18)
//		c.Weight -= step * grad
//		c.Weight = math.Copysign(max(math.Abs(c.Weight)-step*a.L1, 0), c.Weight)
//	}
//
// So the indices may come in any order, a repeated one takes a step each time, and a bad one panics after
// the steps before it. Update also panics on a Rate out of its range, or another setting that is negative.
//
// If grad is 0 or from 1e-18 to 1e15 in size, and its two terms do not cancel, a step leaves Squares within 2⁻²¹ of exact, relative, and
// Weight within 2⁻²⁰·(|Weight| + Rate). A larger grad can make Squares infinite, which ends the column's steps, and NaN spreads.
// Squares stops growing at 2²⁴ times the square of a usual grad, so from there on the steps get no shorter.
func (a *AdaGrad) Update(slope float32, idx []int32, val []float32) {
	checkValues(idx, val)
	checkSettings(a.Rate, a.Epsilon, a.L1, a.L2)
	switch {
	case len(idx) == 0 || !backend.SIMD():
		a.updateGo(slope, idx, val)
	case len(idx) > maxSparse:
		h := vector.Half(len(idx))
		a.Update(slope, idx[:h], slice.Part(val, 0, h))
		a.Update(slope, idx[h:], slice.Part(val, h, len(idx)))
	default:
		backend.Reads(idx)
		backend.WritesAt(a.Columns, idx)
		values, mask := maskedValues(val)
		base, penalised := a.Epsilon+leastBase, int(math.Float32bits(a.L1+a.L2))
		done := adaGradF32(firstNumber(a.Columns), len(a.Columns), idx, values, mask, slope, a.Rate, base, a.L1, a.L2, penalised)
		finished(done, idx, a.Columns)
	}
}

func (a *AdaGrad) dotGo(idx []int32, val []float32) (sum float32) {
	columns := a.Columns
	for k, j := range idx {
		sum += slice.OrOne(val, k) * columns[j].Weight
	}
	return sum
}

func (a *AdaGrad) updateGo(slope float32, idx []int32, val []float32) {
	columns, rate, base, l1, l2 := a.Columns, a.Rate, a.Epsilon+leastBase, a.L1, a.L2
	for k, j := range idx {
		c := &columns[j]
		grad := slope*slice.OrOne(val, k) + l2*c.Weight
		c.Squares += grad * grad
		step := rate / (sqrt32(c.Squares) + base)
		c.Weight -= step * grad
		if l1 > 0 {
			c.Weight = shrink(c.Weight, step*l1)
		}
	}
}
