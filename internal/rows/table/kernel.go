package table

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

var zeros [mostBlockRows]float64

// Totals sum the rows' losses, and the sizes of their slopes.
type Totals struct {
	Loss exact.Sum
	Size float64
}

// Work is what one thread needs to run the kernel: its sums, and room for a block.
type Work struct {
	*room

	// sums has the gradient, and then the rows of the Hessian's upper triangle if that is wanted.
	// Both count a last column of ones. Each sum is spread over a vector's lanes.
	sums    []float64
	lanes   int
	hessian int // 1 if it is wanted
	arena   *scratch.Arena

	startsFull bool // starts is that of a full strip
}

type room struct {
	Totals // here, so that no two threads write to one cache line

	squared                                     [StripRows * MaxCols]float64
	margin, y, offset, weight, slope, curvature [mostBlockRows]float64
	starts                                      [StripRows*MaxCols + 1]uint8
}

// NewWork returns a workspace. Before it can sum, it needs Clear.
func NewWork(arena *scratch.Arena) Work {
	return Work{room: &scratch.Dirty[room](arena, 1)[0], arena: arena}
}

// Clear starts sums of no rows of m.
func (w *Work) Clear(m *Matrix, hessian bool) {
	w.Totals, w.lanes, w.hessian = Totals{}, lanes(), 0
	if hessian {
		w.hessian = 1
	}
	w.sums = scratch.Fit(w.arena, w.sums, w.terms(m.cols)*w.lanes)
	slice.Clear(w.sums)
}

func (w *Work) terms(cols int) int { return (cols + 1) + w.hessian*(cols+1)*(cols+2)/2 }

func lanes() int {
	switch {
	case backend.UseAVX512():
		return 8
	case backend.SIMD():
		return 4
	}
	return 1
}

// Sum returns element k of Aᵀ·slope. The one after the last column is the sum of the slopes.
func (w *Work) Sum(k int) (sum float64) {
	for _, lane := range w.sums[k*w.lanes:][:w.lanes] {
		sum += lane
	}
	return sum
}

// AddHessian adds Aᵀ·diag(curvature)·A to the upper triangle of h, whose order says whether the column of ones counts.
func (w *Work) AddHessian(h *dense.Symmetric, m *Matrix) {
	diagonal := m.cols + 1
	for i := range h.Order() {
		row := h.Row(i)[i:]
		for k := range row {
			row[k] += w.Sum(diagonal + k)
		}
		diagonal += m.cols + 1 - i
	}
}

// block is one call of the kernel, on whole strips. It has three stages, and skips those whose first vector is empty:
//
//	margin = A·w + intercept
//	y gives the loss of margin + offset, and its slope and curvature, each times weight, which may be nil
//	slope and curvature are summed with the columns
type block struct {
	val, w            []float64
	intercept         float64
	margin, slope     []float64
	y, offset, weight []float64
}

// run is a call of its own, since its stack check is where the scheduler can preempt.
func (b *block) run(cols int, work *Work) {
	if b.slope != nil {
		slice.SameLength(len(work.sums), work.terms(cols)*lanes())
	}
	if !backend.SIMD() {
		b.runGo(cols, work)
		return
	}
	for _, read := range [...][]float64{b.val, b.w, b.y, b.offset, b.weight, b.slope} {
		backend.Reads(read)
	}
	backend.Writes(b.margin)
	var linear, product, size float64
	if c, sums := work.curvature[:], work.sums; backend.UseAVX512() {
		linear, product, size = blockAVX512F64(b.val, b.w, b.margin, b.y, b.offset, b.weight, b.slope, c, sums, b.intercept, cols, work.hessian)
	} else {
		linear, product, size = blockF64(b.val, b.w, b.margin, b.y, b.offset, b.weight, b.slope, c, sums, b.intercept, cols, work.hessian)
	}
	if b.y != nil {
		backend.Writes(b.slope)
		work.Loss.Add(linear + math.Log1p(product))
		work.Size += size
	}
}

// These are the pure-Go twin of the assembly.

type column = [StripRows]float64

func (b *block) runGo(cols int, work *Work) {
	for first := 0; first < len(b.margin); first += StripRows {
		marginsGo((*column)(b.margin[first:]), b.val[first*cols:], b.w, b.intercept)
	}
	if n := len(b.y); n > 0 {
		vector.Axpy(1, b.offset, b.margin)
		work.Loss.Add(vector.Slopes(b.slope, b.margin, b.y, b.weight))
		work.Size -= vector.Dot(b.slope, b.y)
		vector.Curve(work.curvature[:n], vector.Ones[:n], b.slope, b.weight)
	}
	for first := 0; first < len(b.slope); first += StripRows {
		strip, curvature := b.val[first*cols:][:StripRows*cols], (*column)(work.curvature[first:])
		sums := projectGo(work.sums, (*column)(b.slope[first:]), strip)
		if work.hessian == 0 {
			continue
		}
		for ; len(strip) > 0; strip = strip[StripRows:] {
			var bent column
			for i, x := range (*column)(strip) {
				bent[i] = curvature[i] * x
			}
			sums = projectGo(sums, &bent, strip)
		}
		projectGo(sums, curvature, nil)
	}
}

func marginsGo(margin *column, strip, w []float64, intercept float64) {
	for i := 0; i < StripRows; i += 8 {
		a, b, c, d, e, f, g, h := intercept, intercept, intercept, intercept, intercept, intercept, intercept, intercept
		for j, factor := range w {
			x := (*[8]float64)(strip[j*StripRows+i:])
			a, b, c, d = a+factor*x[0], b+factor*x[1], c+factor*x[2], d+factor*x[3]
			e, f, g, h = e+factor*x[4], f+factor*x[5], g+factor*x[6], h+factor*x[7]
		}
		*(*[8]float64)(margin[i:]) = [8]float64{a, b, c, d, e, f, g, h}
	}
}

// projectGo adds the product of r with each column, and then with ones, to the next sums. It returns those that are left.
func projectGo(sums []float64, r *column, columns []float64) (rest []float64) {
	cols := len(columns) / StripRows
	for j := range cols {
		sums[j] += dotGo(r, (*column)(columns[j*StripRows:]))
	}
	sums[cols] += dotGo(r, (*column)(vector.Ones))
	return sums[cols+1:]
}

func dotGo(r, x *column) (sum float64) {
	for i := 0; i < StripRows; i += 8 {
		a, b := (*[8]float64)(r[i:]), (*[8]float64)(x[i:])
		sum += (a[0]*b[0] + a[1]*b[1] + a[2]*b[2] + a[3]*b[3]) + (a[4]*b[4] + a[5]*b[5] + a[6]*b[6] + a[7]*b[7])
	}
	return sum
}
