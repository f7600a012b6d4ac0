package table

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
)

// example is a table, the same as plain rows, and a span of its rows.
type example struct {
	*Matrix

	work   Work
	plain  [][]float64
	lo, hi int
}

// newExample has full, short and empty rows, whose columns are in any order. Its memory ends at an unreadable page.
func newExample(s testkit.Source, n int) *example {
	rows, cols := 1+9*n, []int{1, 3, 10, 33, MaxCols}[s.IntN(5)]
	e := &example{Matrix: New(nil, rows, cols), work: NewWork(nil), lo: s.IntN(rows) * s.IntN(2)}
	e.hi = rows - s.IntN(rows-e.lo)*s.IntN(2)
	e.val = testkit.Fenced(s.T, slices.Repeat([]float64{math.NaN()}, len(e.val)), s.AtEnd)
	a, want := csr.Rows{Ptr: []int64{0}, Val: []float64{}}, Longest{}
	square := make([]float64, rows)
	for i := range rows {
		entries, row := cols, make([]float64, cols)
		if i/(3*StripRows)%2 == n%2 {
			entries = s.IntN(cols + 1)
		}
		for _, j := range s.Perm(cols)[:entries] {
			row[j] = s.NormFloat64()
			a.Idx, a.Val = append(a.Idx, int32(j)), append(a.Val, row[j])
			square[i] += row[j] * row[j]
		}
		a.Ptr, e.plain = append(a.Ptr, int64(len(a.Idx))), append(e.plain, row)
		want = Longest{max(want.Entries, entries), max(want.Square, square[i])}
	}
	gotSquare := s.Vector(rows)
	got := e.Fill(&e.work, a, gotSquare, 0, rows, Longest{})
	s.WantNear("the squared lengths", gotSquare, square)
	s.WantNear("the longest row", []float64{float64(got.Entries), got.Square}, []float64{float64(want.Entries), want.Square})
	return e
}

func (e *example) sums() (sums []float64) {
	for j := range e.cols + 1 {
		sums = append(sums, e.work.Sum(j))
	}
	return sums
}

func TestProductsAreThoseOfPlainLoops(t *testing.T) {
	testkit.EachSize(t, 300, func(s testkit.Source, n int) {
		e, squares := newExample(s, n), n%3 == 0
		x, r := s.Vector(e.cols), s.Vector(e.hi-e.lo)
		wantProduct, wantSums := make([]float64, len(r)), make([]float64, e.cols)
		for i, row := range e.plain[e.lo:e.hi] {
			for j, v := range row {
				if squares {
					v *= v
				}
				wantProduct[i] += v * x[j]
				wantSums[j] += v * r[i]
			}
		}
		product := s.Vector(len(r))
		e.MulVec(&e.work, product, x, e.lo, squares)
		s.WantNear("A·x", product, wantProduct)
		e.work.Clear(e.Matrix, false)
		e.MulTransVecAdd(&e.work, r, e.lo, squares)
		s.WantNear("Aᵀ·r", e.sums(), wantSums)
	})
}

// randomLoss has weights and offsets, or not. Some of the latter put their rows' losses beyond the range of exp.
func randomLoss(s testkit.Source, e *example) *Logistic {
	l := &Logistic{Y: s.Vector(e.rows), W: s.Vector(e.cols), Intercept: s.NormFloat64(), Weight: s.Vector(e.rows), Offset: s.Vector(e.rows)}
	for i := range l.Y {
		l.Y[i], l.Weight[i] = math.Copysign(1, l.Y[i]), max(l.Weight[i]+1, 0)
		l.Offset[i] *= []float64{1, 1, 30, 1000}[s.IntN(4)]
	}
	if s.IntN(2) == 0 {
		l.Weight = nil
	}
	if s.IntN(2) == 0 {
		l.Offset = nil
	}
	return l
}

// passed is all that a pass gives. The intercept's column comes last.
type passed struct {
	margin, slope, grad []float64
	hessian             [][]float64
	loss, size          float64
}

func (e *example) plainPass(l *Logistic) (p passed) {
	p.margin, p.slope, p.grad = make([]float64, e.rows), make([]float64, e.rows), make([]float64, e.cols+1)
	for range p.grad {
		p.hessian = append(p.hessian, make([]float64, e.cols+1))
	}
	for i := e.lo; i < e.hi; i++ {
		row, weight := slices.Concat(e.plain[i], []float64{1}), slice.OrOne(l.Weight, i)
		p.margin[i] = l.Intercept
		for j, w := range l.W {
			p.margin[i] += row[j] * w
		}
		if l.Offset != nil {
			p.margin[i] += l.Offset[i]
		}
		lead := l.Y[i] * p.margin[i]
		miss := 1 / (1 + math.Exp(lead))
		p.slope[i] = -l.Y[i] * weight * miss
		p.loss += weight * (max(-lead, 0) + math.Log1p(math.Exp(-math.Abs(lead))))
		p.size += weight * miss
		for j, v := range row {
			p.grad[j] += p.slope[i] * v
			for k, other := range row {
				p.hessian[j][k] += weight * miss * (1 - miss) * v * other
			}
		}
	}
	return p
}

func TestPassIsThatOfAPlainLoop(t *testing.T) {
	testkit.EachSize(t, 100, func(s testkit.Source, n int) {
		e := newExample(s, n)
		l := randomLoss(s, e)
		want, keeps, bends := e.plainPass(l), s.IntN(2) == 0, s.IntN(3) > 0
		if keeps {
			l.Margin, l.Slope = testkit.Fenced(s.T, make([]float64, e.rows), s.AtEnd), testkit.Fenced(s.T, make([]float64, e.rows), s.AtEnd)
		}
		e.work.Clear(e.Matrix, bends)
		e.Pass(&e.work, l, e.lo, e.hi)
		s.WantNear("the gradient", e.sums(), want.grad)
		s.WantNear("the loss and the slopes' size", []float64{e.work.Loss.Value(), e.work.Size}, []float64{want.loss, want.size})
		if keeps {
			s.WantNear("the margins", l.Margin, want.margin)
			s.WantNear("the slopes", l.Slope, want.slope)
		}
		if !bends {
			return
		}
		var h dense.Symmetric
		h.Reset(e.cols + s.IntN(2))
		e.work.AddHessian(&h, e.Matrix)
		for j := range h.Order() {
			s.WantNear("the Hessian", h.Row(j)[j:], want.hessian[j][j:h.Order()])
		}
	})
}

func TestSumsMustBeClearedForTheirTable(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		narrow, wide, work := New(nil, StripRows, 1), New(nil, StripRows, 2), NewWork(nil)
		work.Clear(narrow, false)
		if testkit.Panic(func() { wide.MulTransVecAdd(&work, make([]float64, StripRows), 0, false) }) == nil {
			t.Error("the kernel has run on too few sums")
		}
	})
}
