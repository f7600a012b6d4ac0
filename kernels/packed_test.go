package kernels_test

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

// widen spreads p's entries over more columns, a few of them frequent.
func widen(a arena, p problem, cols int, sorted bool) problem {
	x := p.ex.X
	for k := range x.Idx {
		x.Idx[k] = int32(cols - int(math.Pow(float64(cols), a.Float64())))
	}
	for i := 0; i < len(p.ex.Y) && sorted; i++ {
		slices.Sort(x.Idx[x.Ptr[i]:x.Ptr[i+1]])
	}
	p.w = vector[float64](a, cols)
	return p
}

func TestPackedRowsAcrossBandsAndTiles(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for k, shape := range [][3]int{
			{33_000, 5, 9}, {1 << 12, 3, 1 << 14}, {300, 700, 1<<16 - 1}, {300, 700, 1 << 16}, {17_000, 9, 70_000}, {200, 300, 1_100_000},
		} {
			for kind := range 4 {
				a := newArena(t, uint64(4*k+kind), k%2 == 0)
				p := widen(a, newProblem(a, a.lengths(shape[0], shape[1]), kind), shape[2], kind < 2)
				checkProducts(a, p, onPacked(p.ex, len(p.w)))
			}
		}
	})
}

// These have more frequent columns than 16 bits can number, and rows longer than a band.
func TestPackedRowsThatAreVeryLong(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for kind, cols := range []int{70_000, 50} {
			a := newArena(t, 1, true)
			p := newProblem(a, []int{70_000, 0, 70_000, 70_000, 3, 100_000, 70_000, 70_000, 1_100_000, 9}, kind)
			for k := range p.ex.X.Idx {
				p.ex.X.Idx[k] = int32(k % cols)
			}
			p.w = vector[float64](a, cols)
			kernels.Scale(1e-5, p.w) // or the plain loss would overflow
			checkProducts(a, p, onPacked(p.ex, cols))
		}
	})
}

// Fields in the high bits make frequent columns that share their low ones, and a diagonal makes rare ones that follow each other.
func TestPackedRowsWithPatternsInTheirColumns(t *testing.T) {
	const cols = 1 << 22
	testkit.EachBackend(t, func(t *testing.T) {
		for kind, column := range []func(a arena, k int) int{
			func(a arena, _ int) int { return a.IntN(4)<<20 | a.IntN(30_000) },
			func(a arena, _ int) int { return a.IntN(30_000) * 139 },
			func(a arena, k int) int { return either(k < 200_000, k, a.IntN(100)) },
		} {
			a := newArena(t, 1, true)
			p := newProblem(a, a.lengths(9000, 100), kind)
			for k := range p.ex.X.Idx {
				p.ex.X.Idx[k] = int32(column(a, k))
			}
			p.w = slices.Repeat(vector[float64](a, 1021), cols/1021+1)[:cols]
			checkProducts(a, p, onPacked(p.ex, cols))
		}
	})
}

// bytesKept returns the size of a packed copy.
func bytesKept(x kernels.CSR, cols int) float64 {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // pooled memory outlives one
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before, p := live(), kernels.Pack(x, cols)
	defer runtime.KeepAlive(p)
	return live() - before
}

func TestPackTakesTheMemoryThatItSays(t *testing.T) {
	const cols = 60_000
	a := newArena(t, 1, true)
	lengths := slices.Repeat([]int{5, 0, 0, 1}, 5000)
	lengths[7], lengths[9000] = 50_000, 200_000 // padding other rows to these would take twice as much again
	x := newProblem(a, lengths, 0).ex.X
	x.Idx, x.Val = a.indices(len(x.Idx), cols), vector[float64](a, len(x.Idx))
	if got, most := bytesKept(x, cols), 12*len(x.Idx)+10*len(lengths); got > float64(most) {
		t.Errorf("uneven rows take %v bytes, want at most %v", got, most)
	}
	if got := testkit.Allocated(func() { kernels.Pack(x, math.MaxInt32) }); got > 32<<20 {
		t.Errorf("the most columns take %v bytes", got)
	}
}

func TestPackRefusesABadIndexInAWideMatrix(t *testing.T) {
	const rows, cols = 300_000, 1 << 17 // so many rows that the last is in no sample
	a := kernels.CSR{Ptr: make([]int64, rows+1), Idx: make([]int32, rows)}
	for i := range a.Ptr {
		a.Ptr[i] = int64(i)
	}
	for _, a.Idx[rows-1] = range []int32{-1, cols, math.MinInt32} {
		wantRangePanic(t, "Pack", func() { kernels.Pack(a, cols) })
	}
}

func TestPackedCountsKeepTheirOnesApart(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, cols := range []int{500, 100_000} {
			a := newArena(t, 1, true)
			p := widen(a, newProblem(a, a.lengths(5000, 100), 0), cols, true)
			x := p.ex.X
			for k := range x.Val {
				x.Val[k] = float64(max(a.IntN(10)-7, 1))
			}
			kernels.Scale(0.01, p.w)
			checkProducts(a, p, onPacked(p.ex, cols))
			if bytes := bytesKept(x, cols) / float64(len(x.Idx)); bytes > 8 {
				t.Errorf("the copy takes %.1f bytes a non-zero", bytes)
			}
		}
	})
}

func TestPackedRowsThatRepeatOneValue(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, value := range []float64{-0.25, 0, 1e-300} {
			a := newArena(t, 1, true)
			p := newProblem(a, a.lengths(50, 100), 0)
			copy(p.ex.X.Val, slices.Repeat([]float64{value}, len(p.ex.X.Val)))
			checkProducts(a, p, onPacked(p.ex, len(p.w)))
		}
	})
}

func TestPaddingSpreadsNoInfinity(t *testing.T) {
	p := kernels.Pack(kernels.CSR{Ptr: []int64{0, 1, 1, 3}, Idx: []int32{0, 1, 2}, Val: []float64{1, 2, 3}}, 3)
	testkit.EachBackend(t, func(t *testing.T) {
		inf, dst, x := math.Inf(1), make([]float64, 3), make([]float64, 3)
		p.MulVec(dst, []float64{inf, 1, 1})
		p.MulTransVecAdd(x, []float64{inf, inf, 1})
		if !slices.Equal(dst, []float64{inf, 0, 5}) || !slices.Equal(x, []float64{inf, 2, 3}) {
			t.Errorf("A·x = %v, and Aᵀ·r = %v", dst, x)
		}
	})
}

func TestPackedOwnsItsMemoryAndIsShared(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		a := newArena(t, 1, true)
		p := newProblem(a, a.lengths(500, 30), 0)
		k, want := onPacked(p.ex, len(p.w)), make([]float64, len(p.w))
		k.gradient(want, p.w, nil)
		clear(p.ex.X.Ptr)
		clear(p.ex.X.Idx)
		clear(p.ex.X.Val)
		var users sync.WaitGroup
		for range 4 {
			users.Go(func() {
				got := make([]float64, len(want))
				k.gradient(got, p.w, nil)
				if !slices.Equal(got, want) {
					t.Error("the gradient has changed")
				}
			})
		}
		users.Wait()
	})
}
