package dense_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/vector"
)

func TestDenseProducts(t *testing.T) {
	testkit.EachSize(t, 9001, func(s testkit.Source, cols int) {
		a := matrix(s, 1+s.IntN(9), cols)
		x, r, dst, sum := s.Vector(cols), s.Vector(a.Rows), s.Vector(a.Rows), s.Vector(cols)
		wantDst, wantSum := slices.Clone(dst), slices.Clone(sum)
		for i := range a.Rows {
			for j, v := range a.Row(i) {
				wantDst[i] += v * x[j]
				wantSum[j] += v * r[i]
			}
		}
		a.MulVecAdd(dst, x)
		a.MulTransVecAdd(sum, r)
		s.WantNear("MulVecAdd", dst, wantDst)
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

func TestMultivectorRows(t *testing.T) {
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

func TestRoundedSumKeepsTheDigitsOfColumnsFarFromZero(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		const order, vectors = 101, 250
		exact, rounded, idx := dense.Symmetric{}, dense.Symmetric{MayRound: true}, make([]int32, order)
		for range 2 { // the second sum finds the first one's memory
			exact.Reset(order)
			rounded.Reset(order)
			for k := range vectors {
				val := testkit.Normals(uint64(k), order)
				for j := range val {
					idx[j], val[j] = int32(j), val[j]+1000
				}
				exact.Add(float64(1+k%3), idx, val)
				rounded.Add(float64(1+k%3), idx, val)
			}
			exact.Flush()
			rounded.Flush()
			var worst float64
			for i := range order {
				for j := i; j < order; j++ {
					worst = max(worst, math.Abs(rounded.Row(i)[j]-exact.Row(i)[j]))
				}
			}
			if !(worst > 0 && worst < 1e-5*vectors) { // plain float32 would be off by 50
				t.Errorf("an entry is off by %g", worst)
			}
		}
	})
}

// Every shard factors the same Hessian, and must get the same bits whether or not its CPU has AVX-512.
func TestWhatShardsRepeatHasTheSameBitsAtEitherWidth(t *testing.T) {
	if !slices.Contains(backend.Available(), backend.AVX512) {
		t.Skip("this CPU and build cannot run avx512")
	}
	const order = 104
	results := map[string][]float64{}
	for _, name := range []string{backend.AVX2, backend.AVX512} {
		a := dense.Matrix{Val: testkit.Normals(1, order*order), Rows: order, Cols: order, Stride: order}
		panel := dense.Matrix{Val: testkit.Normals(2, 23*order), Rows: 23, Cols: order, Stride: order}
		backend.With(name, func() {
			a.AddGram(-1, panel)
			panel.Block(0, 23, 5, order).MulTransVecAdd(a.Row(5)[5:], testkit.Normals(3, 23))
		})
		for i := range order {
			results[name] = append(results[name], a.Row(i)[i:]...)
		}
	}
	if !slices.Equal(results[backend.AVX2], results[backend.AVX512]) {
		t.Error("the bits differ")
	}
}
