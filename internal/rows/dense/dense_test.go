package dense_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/vector"
)

func TestDenseProducts(t *testing.T) {
	testkit.EachSize(t, 9001, func(s testkit.Source, cols int) {
		a := matrix(s, 1+s.IntN(9), cols)
		x, r, dst, sum := s.Vector(cols), s.Vector(a.Rows), s.Vector(a.Rows), s.Vector(cols)
		wantDst, wantSum := make([]float64, a.Rows), slices.Clone(sum)
		for i := range a.Rows {
			for j, v := range a.Row(i) {
				wantDst[i] += v * x[j]
				wantSum[j] += v * r[i]
			}
		}
		a.MulVec(dst, x)
		a.MulTransVecAdd(sum, r)
		s.WantNear("MulVec", dst, wantDst)
		s.WantNear("MulTransVecAdd", sum, wantSum)
	})
}

func wantUpperNear(s testkit.Source, what string, a dense.Matrix, want []float64) {
	s.T.Helper()
	for i := range a.Rows {
		s.WantNear(what, a.Row(i)[i:], want[i*a.Stride:][i:a.Cols])
	}
}

func TestGramAndOuterProducts(t *testing.T) {
	testkit.EachSize(t, 300, func(s testkit.Source, n int) {
		order := dense.TileCols * (1 + s.IntN(4))
		a, panel := matrix(s, order, order), matrix(s, n+1, order)
		want := slices.Clone(a.Val)
		for k := range panel.Rows {
			for i, left := range panel.Row(k) {
				for j, right := range panel.Row(k) {
					want[i*a.Stride+j] -= 2 * left * right
				}
			}
		}
		a.AddGram(-2, panel)
		wantUpperNear(s, "AddGram", a, want)

		order = 2*n + 1 + s.IntN(9)
		a, idx, val := matrix(s, order, order), s.Indices(2*n, 1), s.Vector(2*n)
		for k, j := range slices.Sorted(slices.Values(s.Perm(order)[:2*n])) {
			idx[k] = int32(j)
		}
		want = slices.Clone(a.Val)
		for k, i := range idx {
			for l, j := range idx {
				want[int(i)*a.Stride+int(j)] += 3 * val[k] * val[l]
			}
		}
		a.AddOuter(3, idx, val)
		wantUpperNear(s, "AddOuter", a, want)
	})
}

func TestWideRows(t *testing.T) {
	testkit.EachSize(t, 2500, func(s testkit.Source, entries int) {
		a := matrix(s, 1+s.IntN(9), vector.Lanes*(1+s.IntN(20)))
		idx, r, dst := s.Indices(entries, a.Rows), s.Vector(a.Cols), s.Vector(a.Cols)
		for _, val := range [][]float64{nil, s.Vector(entries)} {
			wantDst, wantA := make([]float64, a.Cols), slices.Clone(a.Val)
			for k, j := range idx {
				for c, v := range a.Row(int(j)) {
					wantDst[c] += slice.OrOne(val, k) * v
					wantA[int(j)*a.Stride+c] += slice.OrOne(val, k) * r[c]
				}
			}
			a.RowTimes(dst, idx, val)
			a.AddRowOuter(r, idx, val)
			s.WantNear("RowTimes", dst, wantDst)
			s.WantNear("AddRowOuter", a.Val, wantA)
		}
		if entries > 0 {
			idx[s.IntN(entries)] = []int32{-1, int32(a.Rows), math.MinInt32}[entries%3]
			if testkit.Panic(func() { a.RowTimes(dst, idx, nil) }) == nil || testkit.Panic(func() { a.AddRowOuter(r, idx, nil) }) == nil {
				s.T.Fatalf("%v passes for %d rows", idx, a.Rows)
			}
		}
	})
}

// matrix has a gap between its rows, and none after the last.
func matrix(s testkit.Source, rows, cols int) dense.Matrix {
	return dense.Matrix{Val: s.Vector((rows-1)*(cols+3) + cols), Rows: rows, Cols: cols, Stride: cols + 3}
}
