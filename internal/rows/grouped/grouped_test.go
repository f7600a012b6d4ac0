package grouped_test

import (
	"testing"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/testkit"
)

func TestProductsEqualThoseOfCSR(t *testing.T) {
	testkit.EachSize(t, 3001, func(s testkit.Source, n int) {
		for _, cols := range []int{1, 30, 2000, grouped.MaxCols} {
			a := csr.Rows{Ptr: []int64{3}} // a window of rows
			for i := range n {
				a.Ptr = append(a.Ptr, a.Ptr[i]+int64(s.IntN([]int{1, 5, 30, 400}[s.IntN(4)])))
			}
			a.Idx = s.Indices(int(a.Ptr[n]), cols)
			if s.IntN(2) == 0 {
				a.Val = s.Vector(len(a.Idx))
			}
			m, v := grouped.New(nil, a, cols), grouped.Vector{}
			v.Fit(nil, cols)
			x, got, want := s.Vector(cols), s.Vector(n), make([]float64, n)
			squares, mul, mulTransAdd := s.IntN(2) == 0, a.MulVec, a.MulTransVecAdd
			if squares {
				mul, mulTransAdd = a.SquaresMulVec, a.SquaresMulTransVecAdd
			}
			v.Set(x, nil)
			clear(got)
			m.MulVecAdd(got, v, squares)
			mul(want, x)
			s.WantNear("A·x", got, want)

			r, sum := s.Vector(n), make([]float64, cols)
			v.Clear()
			m.MulTransVecAdd(v, r, squares)
			clear(x)
			v.AddTo(x, nil)
			mulTransAdd(sum, r)
			s.WantNear("Aᵀ·r", x, sum)
		}
	})
}

func TestBadIndexPanics(t *testing.T) {
	for _, rows := range []int64{1, 4} { // a padded slice, and a full one
		for _, bad := range []int32{-1, 5, 1 << 16} {
			a := csr.Rows{Ptr: []int64{0, 1, 2, 3, 4}[:rows+1], Idx: []int32{bad, 0, 0, 0}}
			if testkit.Panic(func() { grouped.New(nil, a, 5) }) == nil {
				t.Errorf("%d rows: the index %d is taken", rows, bad)
			}
		}
	}
}
