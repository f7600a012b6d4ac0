package kernels

import (
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/slice"
)

// Compact is a rounded copy of a matrix, for float32 loops. It takes 2 to 6 bytes a non-zero, where a
// [CSR] takes 12. It owns its memory and never changes, so any number of goroutines may use it.
// The zero value has no rows and no columns.
//
// Each value is off by at most 2⁻¹⁵ of the largest in its row, and whole numbers are exact if that is
// under 2¹⁵. If some row would lose too much so, because over a quarter of its values are under 2⁻¹⁰
// of its largest, all values are kept as float32 instead, in 8 bytes a non-zero.
// Values must be finite, and a row's largest from 1e-12 to 1e18 in size, or zero.
type Compact struct{ rows compact.Matrix }

// Compress copies a, which has the given number of columns. It panics on a bad index or pointer.
// Products are quickest if the frequent columns have neighbouring indices.
func Compress(a CSR, cols int) *Compact { return &Compact{*compact.New(csr.Rows(a), cols)} }

// MulVec sets dst = A·x, as [MulVec] does. x has one element a column.
func (c *Compact) MulVec(dst, x []float32) {
	slice.SameLength(len(dst), c.rows.Len())
	c.rows.Apply(compact.Product{}, dst, x, 0)
}

// MulTransVecAdd adds Aᵀ·r to x, as [MulTransVecAdd] does. x has one element a column.
func (c *Compact) MulTransVecAdd(x, r []float32) {
	slice.SameLength(len(r), c.rows.Len())
	c.rows.Apply(compact.Product{Transposed: true}, r, x, 0)
}

// LogisticGradient is [LogisticGradient] for these rows, with the labels y of ±1 and the
// row weights weight, which may be nil. It keeps each row's slope, unless slope is nil.
func (c *Compact) LogisticGradient(grad, y, weight, w, slope []float32) (loss float64) {
	c.checkRows(y, weight, slope)
	slice.SameLength(len(w), c.rows.Cols)
	slice.SameLength(len(grad), c.rows.Cols)
	return c.rows.Gradient(grad, w, y, weight, slope)
}

// checkRows panics unless y, and each optional slice that is not nil, has an element for each row.
func (c *Compact) checkRows(y []float32, optional ...[]float32) {
	slice.SameLength(len(y), c.rows.Len())
	for _, s := range optional {
		if s != nil {
			slice.SameLength(len(s), len(y))
		}
	}
}

// Batches is a run of steps that share their parameters. Eta and Decay are as in [Step].
type Batches struct {
	// Rows lists the rows to step on, in order.
	Rows []int32
	// Size is the number of rows in a step, from 1 to 8. Short rows are quicker in batches.
	Size       int
	Eta, Decay float64
}

// SGD takes steps of stochastic gradient descent on the logistic loss:
//
//	for batch := range slices.Chunk(b.Rows, b.Size) {
//		for k, i := range batch {
//			slope[k] = -weight[i] * y[i] / (1 + math.Exp(y[i]*SparseDot(row i, w)))
//		}
//		for k, i := range batch {
//			SparseAxpy(-b.Eta*slope[k], row i, w)
//		}
//		Scale(b.Decay, w)
//	}
//
// y holds ±1, and weight may be nil. The decay costs one pass over w for the whole call.
// After a panic, w is unspecified.
func (c *Compact) SGD(w, y, weight []float32, b Batches) {
	c.checkRows(y, weight)
	at := compact.Anchor[float32]{Y: y, Weight: weight, Gain: 1}
	compact.SGD(w, &c.rows, &at, lazy.Steps{Rows: b.Rows, Theta: 1, Eta: b.Eta, Decay: b.Decay}, b.Size)
}

// Offset32 is [Offset] for float32.
type Offset32 struct{ z compact.Iterate }

// Reset is [Offset.Reset] for float32.
func (z *Offset32) Reset(start, grad []float32) { z.z.Reset32(start, grad) }

// Read writes z to dst.
func (z *Offset32) Read(dst []float32) { z.z.Read32(dst) }

// VarianceReducedSteps is [VarianceReducedSteps] for these rows, with one θ for all steps.
// A step sums the changes of slope of its batch. slope is what [Compact.LogisticGradient] kept
// at the snapshot. Those changes keep their digits however small z is, so the steps converge as far as
// the gradient is accurate. A row that is wrong by a margin of over 16 is taken to stay wrong.
func (c *Compact) VarianceReducedSteps(z *Offset32, y, weight, slope []float32, theta float64, b Batches) {
	c.checkRows(y, weight)
	slice.SameLength(len(slope), len(y))
	at := compact.Anchor[float32]{Y: y, Weight: weight, Slope: slope, Gain: 1}
	z.z.Steps32(&c.rows, &at, lazy.Steps{Rows: b.Rows, Theta: theta, Eta: b.Eta, Decay: b.Decay}, b.Size)
}
