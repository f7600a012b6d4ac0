package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// FTRL holds the settings and the state of FTRL-Proximal (McMahan and others, 2013), for a loop of your own.
// It is used as [AdaGrad] is:
//
//	f := kernels.FTRL{Alpha: 0.1, Beta: 1, L1: 1, L2: 1, Columns: make([]kernels.FTRLColumn, 1<<20)}
//	for _, row := range rows {
//		margin := f.Dot(row.idx, row.val)
//		f.Update(kernels.LogisticSlope32(row.y, margin), row.idx, row.val)
//	}
//
// Its penalties count once for the whole stream, and L1 keeps the model sparse.
// Every method panics on an Alpha out of its range, or another setting that is negative.
type FTRL struct {
	Alpha  float32 // the rate; from 1e-18 to 1e18
	Beta   float32 // shortens a column's first steps; 1 is usual
	L1, L2 float32

	Columns []FTRLColumn
}

// FTRLColumn is the state of one column, from which [FTRL.Weight] follows. The zero value is the usual start.
type FTRLColumn struct {
	Z    float32
	Root float32 // the root of the sum of the squares of the column's gradients: the paper's √n
}

// ftrlRule is the settings, in the form that the arithmetic takes.
type ftrlRule struct{ inverseAlpha, base, l1 float32 }

func (f *FTRL) rule() ftrlRule {
	checkSettings(f.Alpha, f.Beta, f.L1, f.L2)
	inverse := 1 / f.Alpha
	return ftrlRule{inverse, (f.Beta+leastBase)*inverse + f.L2, f.L1}
}

// Weight returns the weight of column j, within 2⁻²¹ of exact, relative:
//
//	c := f.Columns[j]
//	excess := math.Copysign(max(math.Abs(c.Z)-f.L1, 0), c.Z)
//	weight := -excess / ((f.Beta+1e-18+c.Root)/f.Alpha + f.L2)
func (f *FTRL) Weight(j int) float32 { return f.rule().weight(f.Columns[j]) }

// Dot returns the margin of a row, whose values are all 1 if val is nil:
//
//	for k, j := range idx {
//		sum += val[k] * f.Weight(int(j))
//	}
//
// Its error is that of a sum with 8 more terms, for the rounding of the weights.
func (f *FTRL) Dot(idx []int32, val []float32) float32 {
	checkValues(idx, val)
	r := f.rule()
	if len(idx) < adaptiveLanes || !backend.SIMD() {
		return r.dotGo(f.Columns, idx, val)
	}
	if len(idx) > maxSparse {
		h := vector.Half(len(idx))
		return f.Dot(idx[:h], slice.Part(val, 0, h)) + f.Dot(idx[h:], slice.Part(val, h, len(idx)))
	}
	backend.Reads(idx)
	backend.ReadsAt(f.Columns, idx)
	values, mask := maskedValues(val)
	sum, done := ftrlDotF32(firstNumber(f.Columns), len(f.Columns), idx, values, mask, r.inverseAlpha, r.base, r.l1)
	finished(done, idx, f.Columns)
	return sum
}

// Update takes a step on one row, given the derivative of its loss in its margin:
//
//	for k, j := range idx {
//		c, grad := &f.Columns[j], slope*val[k]
//		root := math.Sqrt(c.Root*c.Root + grad*grad)
//		c.Z += grad - (root-c.Root)/f.Alpha*f.Weight(int(j))
//		c.Root = root
//	}
//
// So the indices may come in any order, a repeated one takes a step each time, and a bad one panics after the steps before it.
//
// If grad is 0 or from 1e-18 to 1e15 in size, a step leaves Root within 2⁻²² of exact, relative, and Z within
// 2⁻²⁰·(|Z| + |grad| + |weight|·root/Alpha). A larger grad can make the column NaN, and NaN spreads.
// Root stops growing at about 2¹¹ times a usual grad, so from there on the steps get no shorter.
func (f *FTRL) Update(slope float32, idx []int32, val []float32) {
	checkValues(idx, val)
	switch r := f.rule(); {
	case len(idx) == 0 || !backend.SIMD():
		r.updateGo(f.Columns, slope, idx, val)
	case len(idx) > maxSparse:
		h := vector.Half(len(idx))
		f.Update(slope, idx[:h], slice.Part(val, 0, h))
		f.Update(slope, idx[h:], slice.Part(val, h, len(idx)))
	default:
		backend.Reads(idx)
		backend.WritesAt(f.Columns, idx)
		values, mask := maskedValues(val)
		done := ftrlF32(firstNumber(f.Columns), len(f.Columns), idx, values, mask, slope, r.inverseAlpha, r.base, r.l1)
		finished(done, idx, f.Columns)
	}
}

func (r ftrlRule) weight(c FTRLColumn) float32 {
	return shrink(0-c.Z, r.l1) / (c.Root*r.inverseAlpha + r.base) // -c.Z would give a new column the weight −0
}

func (r ftrlRule) dotGo(columns []FTRLColumn, idx []int32, val []float32) (sum float32) {
	for k, j := range idx {
		sum += slice.OrOne(val, k) * r.weight(columns[j])
	}
	return sum
}

func (r ftrlRule) updateGo(columns []FTRLColumn, slope float32, idx []int32, val []float32) {
	for k, j := range idx {
		c, grad := columns[j], slope*slice.OrOne(val, k)
		root := sqrt32(c.Root*c.Root + grad*grad)
		columns[j] = FTRLColumn{c.Z + (grad - (root-c.Root)*(r.inverseAlpha*r.weight(c))), root}
	}
}
