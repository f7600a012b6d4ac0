package kernels

import (
	"github.com/anita/anita/internal/rows/compact"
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
// So they are if some row's values are all tiny or some are huge, outside the range below.
//
// # Range
//
// The bounds of each method are against exact arithmetic on the stored values, at any number of rows. They hold where
//
//   - a row's largest value, and a row's weight, is zero or from 1e-12 to 1e18 in size;
//   - no number in a vector, and no product of one with a value or a weight, is over 1e28 in size.
//
// Over that range, results may be ±Inf or NaN. Under it they lose digits, and end as zero. No method checks its vectors.
type Compact struct{ rows compact.Carried }

// Compress copies a, which has the given number of columns. It panics on a bad index or pointer, and on
// a value that is NaN or too large for float32. Products are quickest if the frequent columns have neighbouring indices.
func Compress(a CSR, cols int) *Compact {
	return &Compact{*compact.NewCarried(a.Ptr, a.Idx, a.Val, cols)}
}

// Compress32 is [Compress] for float32 values, as SciPy and Arrow often hold them, and makes no wider copy.
// ptr, idx and val are the fields of a [CSR].
func Compress32[P int32 | int64](ptr []P, idx []int32, val []float32, cols int) *Compact {
	return &Compact{*compact.NewCarried(ptr, idx, val, cols)}
}

// MulVec sets dst = A·x, as [MulVec] does. x has one element a column.
// A row of k values is within (k+3)·2⁻²⁴·Σ|term| + 1e-37 of exact.
func (c *Compact) MulVec(dst, x []float32) {
	slice.SameLength(len(dst), c.rows.Len())
	c.rows.Apply(compact.Product{}, dst, x, 0)
}

// MulTransVecAdd adds Aᵀ·r to x, as [MulTransVecAdd] does. x has one element a column.
//
// If no row repeats a column, each element is within 2⁻¹⁴·Σ|term| of exact, however many terms it has. Its old value counts as
// one, and each counts as at least 1e-28. A matrix with hundreds of frequent columns borrows memory for that from a pool.
func (c *Compact) MulTransVecAdd(x, r []float32) {
	slice.SameLength(len(r), c.rows.Len())
	c.rows.MulTransVecAdd(x, r)
}

// LogisticGradient is [LogisticGradient] for these rows, with the labels y of ±1 and the
// row weights weight, which may be nil. It keeps each row's slope, unless slope is nil.
//
// The margins are those of [Compact.MulVec], and the sums those of [Compact.MulTransVecAdd]. Given its margin,
// a slope is within 2⁻²³ of exact, relative, plus 1e-13 of its row's weight. The loss is summed in float64.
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
	Size int
	Eta  float64
	// Decay multiplies every weight at each step. Set it to 1 for no penalty: left at 0, it makes all weights 0.
	Decay float64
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
//
// Each step rounds the weights that it moves to float32, and its slopes are within 1e-6 of exact, relative, plus 1e-13 of their
// row's weight. So however large a row's margin is, its step still moves w by Eta·1e-13 times its values. The decay of a whole call
// is rounded once, by up to 2⁻²⁴: a decay closer to 1 than that is lost. Give a call many rows, or apply so slight a decay yourself.
//
// After a panic, w is unspecified.
func (c *Compact) SGD(w, y, weight []float32, b Batches) {
	c.checkRows(y, weight)
	at := compact.Anchor[float32]{Y: y, Weight: weight, Gain: 1}
	compact.SGD(w, &c.rows.Matrix, &at, lazy.Steps{Rows: b.Rows, Theta: 1, Eta: b.Eta, Decay: b.Decay}, b.Size)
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
// the gradient is accurate.
//
// A change of slope is within 1e-5 of exact, relative, if the row's signed margin at the snapshot is from −4 to 16. Beyond that
// the kept slope tells less of the margin: a row that is right by over 27.6 is taken to be right by 27.6, and one that is wrong by
// over 16 to be wrong by 27.6. The change is then still within 1e-3 of the row's weight, while θz moves the margin by at most 8.
func (c *Compact) VarianceReducedSteps(z *Offset32, y, weight, slope []float32, theta float64, b Batches) {
	c.checkRows(y, weight)
	slice.SameLength(len(slope), len(y))
	at := compact.Anchor[float32]{Y: y, Weight: weight, Slope: slope, Gain: 1}
	z.z.Steps32(&c.rows.Matrix, &at, lazy.Steps{Rows: b.Rows, Theta: theta, Eta: b.Eta, Decay: b.Decay}, b.Size)
}
