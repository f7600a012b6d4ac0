package design_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/sparse"
)

func generated(rows, cols, perRow int) *sparse.Dataset {
	return testkit.Generate(synthetic.Shape{Rows: rows, Cols: cols, PerRow: perRow, Spread: 0.2}, 1)
}

func TestEveryLayoutIsTheSameMatrix(t *testing.T) {
	for name, c := range map[string]struct {
		d    *sparse.Dataset
		took func(a *design.Matrix) bool
	}{
		"plain":      {generated(300, 80, 6), func(a *design.Matrix) bool { return a.Used == nil && !a.Dense() }},
		"window":     {generated(300, 80, 6).Slice(100, 200), func(a *design.Matrix) bool { return a.Len() == 100 }},
		"constant":   {testkit.Text("1 1:2 3:2 / 1 / 1 2:-1"), func(a *design.Matrix) bool { return a.Val == nil }},
		"dense":      {generated(30, 200, 100), (*design.Matrix).Dense},
		"dense tall": {generated(300, 10, 5), (*design.Matrix).Dense},
		"by table":   {generated(300, 9000, 20), func(a *design.Matrix) bool { return a.Used != nil && a != a.Unfolded }},
		"by rank":    {generated(300, 90_000, 20), func(a *design.Matrix) bool { return a.Used != nil && a != a.Unfolded }},
		"threads":    {generated(6000, 400_000, 200), func(a *design.Matrix) bool { return a.Threads() == 2 && a != a.Unfolded }},
		"mapped":     {testkit.Mapped(t, generated(300, 9000, 20)), func(a *design.Matrix) bool { return a.Folded() }},
	} {
		t.Run(name, func(t *testing.T) {
			a := testkit.Must(design.New(t.Context(), c.d.X, design.Config{Cols: c.d.X.Cols(), Threads: 2}))
			if !c.took(a) {
				t.Error("the matrix has another layout")
			}
			checkProducts(t, c.d.X, a)
		})
	}
}

// used returns the elements of a vector over x's columns that a has kept.
func used(a *design.Matrix, all []float64) (kept []float64) {
	if a.Used == nil {
		return all
	}
	for _, j := range a.Used {
		kept = append(kept, all[j])
	}
	return kept
}

func checkProducts(t *testing.T, x *sparse.Matrix, a *design.Matrix) {
	t.Helper()
	w, r, p := parttest.Normals(1, x.Cols()), parttest.Normals(2, x.Rows()), a.NewProducts(nil)
	wantMargin, wantSum := make([]float64, x.Rows()), make([]float64, x.Cols())
	kernels.MulVec(wantMargin, x.CSR(), w)
	kernels.MulTransVecAdd(wantSum, x.CSR(), r)

	folded, margin, sum := make([]float64, a.Cols), make([]float64, x.Rows()), make([]float64, a.Unfolded.Cols)
	a.Fold(folded, used(a, w), 1)
	p.Mul(t.Context(), margin, folded, 1)
	parttest.WantNear(t, "A·w", margin, wantMargin, 1e-12)
	a.Unfolded.ExactMul(t.Context(), margin, used(a, w), []float64{0})
	parttest.WantNear(t, "the exact A·w", margin, wantMargin, 1e-12)
	p.MulTrans(t.Context(), folded, r, 1)
	a.Unfold(sum, folded, 1)
	parttest.WantNear(t, "Aᵀ·r", sum, used(a, wantSum), 1e-12)
	p.MulSquares(t.Context(), margin, slices.Repeat([]float64{1}, a.Cols))
	parttest.WantNear(t, "the squared lengths", margin, a.Square, 1e-12)
}

func TestRowGramOfNormalizedRows(t *testing.T) {
	a := testkit.Must(design.New(t.Context(), testkit.Text("1 1:3 2:4 / 1 2:1 3:1").X, design.Config{Cols: 3, Normalize: true}))
	if a.RowGram(testkit.Cancelled()) != nil {
		t.Error("an unfinished product is handed out")
	}
	gram := a.RowGram(t.Context())
	parttest.WantNear(t, "A·Aᵀ", []float64{gram.Row(0)[0], gram.Row(0)[1], gram.Row(1)[1]}, []float64{1, 0.8 / math.Sqrt2, 1}, 1e-15)
}

func TestColumnCacheHoldsWhatWasLoaded(t *testing.T) {
	x := testkit.Text("1 1:2 3:4 / 1 2:5 / 1 1:6 2:7").X
	a := testkit.Must(design.New(t.Context(), x, design.Config{Cols: x.Cols()}))
	var cache design.ColumnCache
	none := func(int) bool { return false }
	subset := func(list ...int) *columns.Subset {
		s := new(columns.Subset)
		s.Choose(nil, a.Cols, func(j int) bool { return slices.Contains(list, j) })
		return s
	}
	if entries := cache.Load(testkit.Cancelled(), a, subset(0, 1), none); entries != 0 {
		t.Errorf("a cancelled load has %d entries", entries)
	}
	first, second := cache.Load(t.Context(), a, subset(1), none), cache.Load(t.Context(), a, subset(0, 1, 2), none)
	if first != 2 || second != 5 {
		t.Errorf("%d entries, and then %d", first, second)
	}
	if got := fmt.Sprint(cache.Column(0)) + fmt.Sprint(cache.Column(1)) + fmt.Sprint(cache.Column(2)); got != "[0 2] [2 6][1 2] [5 7][0] [4]" {
		t.Error(got)
	}
}
