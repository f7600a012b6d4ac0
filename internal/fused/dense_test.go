package fused_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
)

// source makes random operands that touch an unreadable page.
type source struct {
	*rand.Rand

	t     *testing.T
	atEnd bool
}

// eachSize runs check on every back end, for small sizes and for one that needs several calls.
func eachSize(t *testing.T, long int, check func(s source, n int)) {
	t.Helper()
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range 2 * 41 {
			n := seed / 2
			if n == 40 {
				n = long
			}
			check(source{rand.New(rand.NewPCG(uint64(seed), 1)), t, seed%2 == 0}, n)
		}
	})
}

func (s source) vector(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = s.NormFloat64()
	}
	return testkit.Fenced(s.t, v, s.atEnd)
}

func (s source) indices(n, below int) []int32 {
	idx := make([]int32, n)
	for k := range idx {
		idx[k] = int32(s.IntN(below))
	}
	return testkit.Fenced(s.t, idx, s.atEnd)
}

// matrix has a gap between its rows, and none after the last.
func (s source) matrix(rows, cols int) fused.Dense {
	return fused.Dense{Val: s.vector((rows-1)*(cols+3) + cols), Rows: rows, Cols: cols, Stride: cols + 3}
}

func (s source) wantNear(what string, got, want []float64) {
	s.t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= 1e-11*max(1, math.Abs(want[i]))) {
			s.t.Fatalf("%s: element %d of %d is %v, want %v", what, i, len(want), got[i], want[i])
		}
	}
}

func TestMultiplyAndCurve(t *testing.T) {
	eachSize(t, 9001, func(s source, n int) {
		dst, x, slope, weight, want := s.vector(n), s.vector(n), s.vector(n), s.vector(n), make([]float64, n)
		for i := range n {
			weight[i] = float64(s.IntN(3))
			slope[i] = weight[i] * math.Tanh(slope[i])
			want[i] = x[i] * slope[i]
		}
		fused.Multiply(dst, x, slope)
		s.wantNear("Multiply", dst, want)
		for _, weight := range [][]float64{nil, weight} {
			for i := range n {
				miss := math.Abs(slope[i]) / max(slice.OrOne(weight, i), 1)
				want[i] = x[i] * slice.OrOne(weight, i) * miss * (1 - miss)
			}
			fused.Curve(dst, x, slope, weight)
			s.wantNear("Curve", dst, want)
		}
	})
}

func TestDenseProducts(t *testing.T) {
	eachSize(t, 9001, func(s source, cols int) {
		a := s.matrix(1+s.IntN(9), cols)
		x, r, dst, sum := s.vector(cols), s.vector(a.Rows), s.vector(a.Rows), s.vector(cols)
		wantDst, wantSum := make([]float64, a.Rows), slices.Clone(sum)
		for i := range a.Rows {
			for j, v := range a.Row(i) {
				wantDst[i] += v * x[j]
				wantSum[j] += v * r[i]
			}
		}
		a.MulVec(dst, x)
		a.MulTransVecAdd(sum, r)
		s.wantNear("MulVec", dst, wantDst)
		s.wantNear("MulTransVecAdd", sum, wantSum)
	})
}

func (s source) wantUpperNear(what string, a fused.Dense, want []float64) {
	s.t.Helper()
	for i := range a.Rows {
		s.wantNear(what, a.Row(i)[i:], want[i*a.Stride:][i:a.Cols])
	}
}

func TestGramAndOuterProducts(t *testing.T) {
	eachSize(t, 300, func(s source, n int) {
		order := fused.TileCols * (1 + s.IntN(4))
		a, panel := s.matrix(order, order), s.matrix(n+1, order)
		want := slices.Clone(a.Val)
		for k := range panel.Rows {
			for i, left := range panel.Row(k) {
				for j, right := range panel.Row(k) {
					want[i*a.Stride+j] -= 2 * left * right
				}
			}
		}
		a.AddGram(-2, panel)
		s.wantUpperNear("AddGram", a, want)

		order = 2*n + 1 + s.IntN(9)
		a, idx, val := s.matrix(order, order), s.indices(2*n, 1), s.vector(2*n)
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
		s.wantUpperNear("AddOuter", a, want)
	})
}

func TestWideRows(t *testing.T) {
	eachSize(t, 2500, func(s source, entries int) {
		a := s.matrix(1+s.IntN(9), fused.Lanes*(1+s.IntN(20)))
		idx, r, dst := s.indices(entries, a.Rows), s.vector(a.Cols), s.vector(a.Cols)
		for _, val := range [][]float64{nil, s.vector(entries)} {
			wantDst, wantA := make([]float64, a.Cols), slices.Clone(a.Val)
			for k, j := range idx {
				for c, v := range a.Row(int(j)) {
					wantDst[c] += slice.OrOne(val, k) * v
					wantA[int(j)*a.Stride+c] += slice.OrOne(val, k) * r[c]
				}
			}
			a.RowTimes(dst, idx, val)
			a.AddRowOuter(r, idx, val)
			s.wantNear("RowTimes", dst, wantDst)
			s.wantNear("AddRowOuter", a.Val, wantA)
		}
		if entries > 0 {
			idx[s.IntN(entries)] = []int32{-1, int32(a.Rows), math.MinInt32}[entries%3]
			if testkit.Panic(func() { a.RowTimes(dst, idx, nil) }) == nil || testkit.Panic(func() { a.AddRowOuter(r, idx, nil) }) == nil {
				s.t.Fatalf("%v passes for %d rows", idx, a.Rows)
			}
		}
	})
}

func TestSoftmaxAndItsCurvature(t *testing.T) {
	eachSize(t, 1001, func(s source, n int) {
		classes, rows := n+2, s.IntN(12)
		width := fused.Padded(classes)
		pad := testkit.Fenced(s.t, append(make([]float64, classes), slices.Repeat([]float64{fused.Absent}, width-classes)...), s.atEnd)
		margin, x, dst, top, total := s.vector(rows*width), s.vector(rows*width), s.vector(rows*width), s.vector(rows), s.vector(rows)
		want, wantCurved, logs := make([]float64, len(dst)), make([]float64, len(dst)), make([]float64, rows)
		for i := range rows {
			shift, spread := []float64{0, 1e4, -1e4}[i%3], []float64{1, 100}[i%2]
			var sum, mean float64
			for k := i * width; k < i*width+classes; k++ {
				margin[k] = shift + spread*margin[k]
				want[k] = math.Exp(margin[k] - shift)
				sum, mean = sum+want[k], mean+want[k]*x[k]
			}
			for k := i * width; k < i*width+classes; k++ {
				want[k] /= sum
				wantCurved[k] = want[k] * (x[k] - mean/sum)
			}
			logs[i] = shift + math.Log(sum)
		}
		fused.Softmax(dst, margin, pad, top, total)
		s.wantNear("Softmax", dst, want)
		for i := range top {
			top[i] += math.Log(total[i])
		}
		s.wantNear("the logarithm of the sum", top, logs)
		fused.SoftmaxCurve(dst, x, width)
		s.wantNear("SoftmaxCurve", dst, wantCurved)
	})
}
