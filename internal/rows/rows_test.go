package rows_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

func generated(n, cols, perRow int) *sparse.Dataset {
	return testkit.Generate(synthetic.Shape{Rows: n, Cols: cols, PerRow: perRow, Spread: 0.2}, 1)
}

func prepared(t *testing.T, x *sparse.Matrix, normalize bool) *rows.Matrix {
	t.Helper()
	config := prepare.Config{Cols: x.Cols(), Threads: 2, MayCopy: true, Normalize: normalize}
	return testkit.Must(rows.New(force.Order(t.Context()), csr.Rows(x.CSR()), config))
}

func TestEveryLayoutIsTheSameMatrix(t *testing.T) {
	for name, c := range map[string]struct {
		d    *sparse.Dataset
		took func(a *rows.Matrix) bool
	}{
		"plain":    {generated(300, 80, 6), func(a *rows.Matrix) bool { return a.Used == nil && !a.Dense() }},
		"window":   {generated(300, 80, 6).Slice(100, 200), func(a *rows.Matrix) bool { return a.Len() == 100 }},
		"constant": {testkit.Text("1 1:2 3:2 / 1 / 1 2:-1"), func(a *rows.Matrix) bool { return a.Val == nil }},
		"grouped": {generated(30_000, 80, 6), func(a *rows.Matrix) bool {
			p := a.NewProducts(nil)
			p.ExpectMany(t.Context())
			return p.Grouped()
		}},
		"dense":         {generated(30, 200, 100), (*rows.Matrix).Dense},
		"dense tall":    {generated(300, 10, 5), (*rows.Matrix).Dense},
		"table threads": {generated(130_001, 20, 10), func(a *rows.Matrix) bool { return a.Tabled && a.Threads() == 2 }},
		"by table":      {generated(300, 9000, 20), func(a *rows.Matrix) bool { return a.Used != nil && a != a.Unfolded }},
		"by bits":       {generated(6000, 2_500_000, 200), func(a *rows.Matrix) bool { return a.Used != nil && a.Threads() == 1 }},
		"by rank":       {generated(300, 90_000, 20), func(a *rows.Matrix) bool { return a.Used != nil && a != a.Unfolded }},
		"threads":       {generated(6000, 400_000, 200), func(a *rows.Matrix) bool { return a.Threads() == 2 && a != a.Unfolded }},
		"mapped":        {testkit.Mapped(t, generated(300, 9000, 20)), func(a *rows.Matrix) bool { return a.Folded() }},
	} {
		t.Run(name, func(t *testing.T) {
			a := prepared(t, c.d.X, false)
			if !c.took(a) {
				t.Error("the matrix has another layout")
			}
			checkProducts(t, c.d.X, a)
			checkPass(t, c.d.Labels, a)
			checkPass(t, c.d.Labels, prepared(t, c.d.X, true))
		})
	}
}

// used returns the elements of a vector over x's columns that a has kept.
func used(a *rows.Matrix, all []float64) (kept []float64) {
	if a.Used == nil {
		return all
	}
	for _, j := range a.Used {
		kept = append(kept, all[j])
	}
	return kept
}

func checkProducts(t *testing.T, x *sparse.Matrix, a *rows.Matrix) {
	t.Helper()
	w, r, p := testkit.Normals(1, x.Cols()), testkit.Normals(2, x.Rows()), a.NewProducts(nil)
	wantMargin, wantSum := make([]float64, x.Rows()), make([]float64, x.Cols())
	kernels.MulVec(wantMargin, x.CSR(), w)
	kernels.MulTransVecAdd(wantSum, x.CSR(), r)

	p.ExpectMany(t.Context())
	folded, margin, sum := make([]float64, a.Cols), make([]float64, x.Rows()), make([]float64, a.Unfolded.Cols)
	a.Fold(folded, used(a, w), 1)
	p.Mul(t.Context(), margin, folded, 1)
	testkit.WantNear(t, "A·w", margin, wantMargin, 1e-12)
	a.Unfolded.ExactMul(t.Context(), margin, used(a, w), []float64{0}, nil)
	testkit.WantNear(t, "the exact A·w", margin, wantMargin, 1e-12)
	p.MulTrans(t.Context(), folded, r, 1)
	a.Unfold(sum, folded, 1)
	testkit.WantNear(t, "Aᵀ·r", sum, used(a, wantSum), 1e-12)
	p.MulSquares(t.Context(), margin, slices.Repeat([]float64{1}, a.Cols))
	testkit.WantNear(t, "the squared lengths", margin, a.Square, 1e-12)
	p.MulTransSquares(t.Context(), folded, r)
	total := kernels.Dot(folded, slices.Repeat([]float64{1}, a.Cols))
	testkit.WantNear(t, "the columns' squares", []float64{total}, []float64{kernels.Dot(r, a.Square)}, 1e-10)
}

// checkPass holds a pass, and one over a sample, against the two products.
func checkPass(t *testing.T, y []float64, a *rows.Matrix) {
	t.Helper()
	p, n := a.NewProducts(nil), a.Len()
	p.ExpectMany(t.Context())
	for _, every := range []int{0, 3} {
		if every > 0 && a.Folded() { // it has more columns than rows, and is never sampled
			return
		}
		l := table.Logistic{Y: y, Weight: a.Square, Offset: testkit.Normals(3, n), W: testkit.Normals(4, a.Cols), Intercept: 0.5}
		weight := slices.Clone(l.Weight)
		margin, slope, wantGrad := make([]float64, n), make([]float64, n), make([]float64, a.Cols)
		p.Mul(t.Context(), margin, l.W, 1)
		for i := range margin {
			margin[i] += l.Offset[i] + l.Intercept
			if every > 0 && i/table.StripRows%every != 0 {
				weight[i] = 0
			}
		}
		want := []float64{vector.Slopes(slope, margin, y, weight), kernels.Dot(slope, slices.Repeat([]float64{1}, n)), -kernels.Dot(slope, y)}
		p.MulTrans(t.Context(), wantGrad, slope, 1)

		l.Margin, l.Slope = make([]float64, n), make([]float64, n)
		grad := make([]float64, a.Cols)
		loss, slopes, size := p.Pass(t.Context(), grad, rows.Pass{Logistic: l, HasIntercept: true, Every: every})
		testkit.WantNear(t, "a pass's sums", []float64{loss, slopes, size}, want, 1e-10)
		testkit.WantNear(t, "its gradient", grad, wantGrad, 1e-10)
		testkit.WantNear(t, "its slopes", l.Slope, slope, 1e-12)
	}
}

func TestRowGramOfNormalizedRows(t *testing.T) {
	a := prepared(t, testkit.Text("1 1:3 2:4 / 1 2:1 3:1").X, true)
	if a.RowGram(testkit.Cancelled()) != nil {
		t.Error("an unfinished product is handed out")
	}
	gram := a.RowGram(t.Context())
	testkit.WantNear(t, "A·Aᵀ", []float64{gram.Row(0)[0], gram.Row(0)[1], gram.Row(1)[1]}, []float64{1, 0.8 / math.Sqrt2, 1}, 1e-15)
}

func TestRowGramOfDenseRows(t *testing.T) {
	x := generated(30, 203, 100).X
	gram, want := prepared(t, x, false).RowGram(t.Context()), make([]float64, 30)
	for i := range want {
		row := make([]float64, x.Cols())
		idx, val := x.Row(i)
		kernels.SparseAxpy(1, idx, val, row)
		kernels.MulVec(want, x.CSR(), row)
		testkit.WantNear(t, "A·Aᵀ", gram.Row(i)[i:], want[i:], 1e-12)
	}
}

func TestColumnsAreThoseOfTheMatrixTimesTheRoots(t *testing.T) {
	a, roots := prepared(t, testkit.Text("1 1:2 3:4 / 1 2:5 / 1 1:6 2:7").X, false), []float64{1, 10, 100}
	var b rows.Columns
	set := func(ctx context.Context, list ...int) {
		var s columns.Subset
		a.Choose(&s, nil, func(j int) bool { return slices.Contains(list, j) })
		b.Set(ctx, a, &s, roots, func(int) bool { return false }, true)
	}
	set(testkit.Cancelled(), 0, 1) // it must leave no half-made copy for later
	set(t.Context(), 1)
	set(t.Context(), 0, 1, 2)
	for k, want := range [][]float64{{2, 0, 600}, {0, 50, 700}, {4, 0, 0}, roots} {
		image := make([]float64, 3)
		b.Add(image, k, 1)
		testkit.WantNear(t, "a column", image, want, 0)
		testkit.WantNear(t, "its square", []float64{b.Dot(image, k, k)}, b.Squares[k:k+1], 0)
	}
}
