package kernels_test

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse/datafile"
)

func narrowed(a arena, x []float64) []float32 {
	if x == nil {
		return nil
	}
	return place(a, asFloat32(x))
}

func widened(x []float32) (out []float64) {
	for _, v := range x {
		out = append(out, float64(v))
	}
	return out
}

// compactProblem returns rows that a Compact holds exactly. kind picks ones, whole numbers or uneven values.
func compactProblem(a arena, lengths []int, cols, kind int) problem {
	p := problem{w: vector[float64](a, cols)}
	x := kernels.CSR{Ptr: []int64{3}, Idx: make([]int32, 3), Val: make([]float64, 3)}
	for _, n := range lengths {
		for range n {
			value := []float64{1, float64(a.IntN(17)-8) / 16, math.Ldexp(1, -20*a.IntN(2))}[kind%3]
			x.Idx, x.Val = append(x.Idx, int32(a.IntN(cols))), append(x.Val, value)
		}
		x.Ptr = append(x.Ptr, int64(len(x.Idx)))
		p.ex.Y = append(p.ex.Y, float64(2*a.IntN(2)-1))
		if kind%2 == 1 {
			p.ex.Weight = append(p.ex.Weight, float64(a.IntN(4))/2)
		}
	}
	p.ex.X = kernels.CSR{Ptr: place(a, x.Ptr), Idx: place(a, x.Idx), Val: place(a, x.Val)}
	kernels.Scale(1/math.Sqrt(float64(1+slices.Max(append(lengths, 0)))), p.w)
	return p
}

// batchSteps is the documented loop of both kinds of steps. With a nil at, they are plain SGD on z.
func batchSteps(z, grad []float64, ex kernels.Examples, at *kernels.Snapshot, theta float64, b kernels.Batches) {
	for batch := range slices.Chunk(b.Rows, b.Size) {
		var changes []float64
		for _, row := range batch {
			i, y := int(row), ex.Y[row]
			margin, before := theta*rowDot(ex.X, i, z), 0.0
			if at != nil {
				margin, before = margin+at.Margin[i], at.Slope[i]
			}
			changes = append(changes, -weightOf(ex, i)*y/(1+math.Exp(y*margin))-before)
		}
		for k, i := range batch {
			rowAxpy(-b.Eta*changes[k], ex.X, int(i), z)
		}
		kernels.Axpy(-b.Eta, grad, z[:len(grad)])
		kernels.Scale(b.Decay, z)
	}
}

func checkCompact(a arena, p problem, steps int) {
	const tol = 1e-4
	t, n, cols := a.tb, len(p.ex.Y), len(p.w)
	c, w, y, weight := kernels.Compress(p.ex.X, cols), narrowed(a, p.w), narrowed(a, p.ex.Y), narrowed(a, p.ex.Weight)
	at, wantGrad := a.snapshot(n), make([]float64, cols)
	wantLoss := referenceGradient(wantGrad, p.ex, p.w, &at)

	margin, slope, grad := vector[float32](a, n), vector[float32](a, n), narrowed(a, make([]float64, cols))
	c.MulVec(margin, w)
	near(t, "A·w", widened(margin), at.Margin, tol)
	loss := c.LogisticGradient(grad, y, weight, w, slope)
	near(t, "the gradient, the slopes and the loss", append(widened(slices.Concat(grad, slope)), loss),
		append(slices.Concat(wantGrad, at.Slope), wantLoss), tol)
	c.MulTransVecAdd(grad, slope)
	kernels.Scale32(0.5, grad)
	near(t, "Aᵀ·r", widened(grad), wantGrad, tol)
	if n == 0 {
		return
	}

	longest := 1 + float64(len(p.ex.X.Idx))/float64(n)
	b := kernels.Batches{Rows: a.indices(steps, n), Size: 1 + a.IntN(8), Eta: 0.1 / longest, Decay: []float64{1, 0.99, 0.3}[a.IntN(3)]}
	want := slices.Clone(p.w)
	var z kernels.Offset32
	kernels.Scale32(1/float32(n), grad)
	z.Reset(w, grad)
	c.VarianceReducedSteps(&z, y, weight, slope, 0.5, b)
	batchSteps(want, widened(grad), p.ex, &at, 0.5, b)
	z.Read(grad)
	near(t, "z", widened(grad), want, tol)

	c.SGD(w, y, weight, b)
	batchSteps(p.w, nil, p.ex, nil, 1, b)
	near(t, "w", widened(w), p.w, tol)
}

func asInt32(ptr []int64) (out []int32) {
	for _, k := range ptr {
		out = append(out, int32(k))
	}
	return out
}

func TestCompress32EqualsCompress(t *testing.T) {
	for seed := range 30 {
		a, cols := newArena(t, uint64(seed), seed%2 == 0), []int{30, 1<<16 + 1}[seed/15]
		x := compactProblem(a, a.lengths(40*seed, 20), cols, seed).ex.X
		val := either(seed%5 == 0, vector[float32](a, len(x.Idx)), narrowed(a, x.Val))
		x.Val = widened(val)
		if got := kernels.Compress32(place(a, asInt32(x.Ptr)), x.Idx, val, cols); !reflect.DeepEqual(got, kernels.Compress(x, cols)) {
			t.Errorf("seed %d: the copies differ", seed)
		}
	}
	for _, ptr := range [][]int32{{-1, 1}, {1, 0}, {0, 3}, {0, math.MinInt32, 2}} {
		wantRangePanic(t, "a bad pointer", func() { kernels.Compress32(ptr, make([]int32, 2, 3), nil, 1) })
	}
}

func TestCompress32MakesNoWiderCopy(t *testing.T) {
	const rows, perRow = 2000, 100
	a := newArena(t, 1, true)
	ptr, idx, val := make([]int32, rows+1), a.indices(rows*perRow, 5000), vector[float32](a, rows*perRow)
	for i := range ptr {
		ptr[i] = int32(i * perRow)
	}
	if bytes := float64(testkit.Allocated(func() { kernels.Compress32(ptr, idx, val, 5000) })) / float64(len(idx)); bytes > 4.5 {
		t.Errorf("%.1f bytes a non-zero were allocated, and the copy takes 4", bytes)
	}
}

func TestCompactRowsInEveryLayout(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range 120 {
			a := newArena(t, uint64(seed), seed%4 < 2)
			cols := []int{1, 30, 30, 1 << 16, 1<<16 + 1}[seed/6%5]
			checkCompact(a, compactProblem(a, a.lengths(seed%23, 40), cols, seed%6), 20)
		}
	})
}

func TestCompactRowsLongerThanOneCall(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for kind := range 3 {
			a := newArena(t, 1, true)
			checkCompact(a, compactProblem(a, a.lengths(700, 30), 200, kind), 1001)
			checkCompact(a, compactProblem(a, []int{3, 9000, 0, 70_000, 5}, 100_000, kind), 9)
		}
	})
}

func TestCompactValuesAreAsAccurateAsStated(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		a := newArena(t, 1, true)
		for _, row := range [][]float64{vector[float64](a, 50), {32767, -1, 300, 700, 900}, {1e9, 1, 1e-3}, {1e-11, -3e-12}} {
			c, largest := kernels.Compress(kernels.CSR{Ptr: []int64{0, int64(len(row))}, Idx: identity(len(row)), Val: row}, len(row)), 0.0
			got := make([]float32, len(row))
			c.MulTransVecAdd(got, []float32{1})
			for _, v := range row {
				largest = max(largest, math.Abs(v))
			}
			for k, v := range row {
				if off := math.Abs(float64(got[k]) - v); off > largest*0x1p-15 || largest > 1000 && off > 1e-7*math.Abs(v) {
					t.Errorf("%v has become %v", v, got[k])
				}
			}
		}
	})
}

func identity(n int) (idx []int32) {
	for k := range n {
		idx = append(idx, int32(k))
	}
	return idx
}

func TestTinyCompactStepsKeepTheirDigits(t *testing.T) {
	c := kernels.Compress(kernels.CSR{Ptr: []int64{0, 1}, Idx: []int32{0}}, 1)
	testkit.EachBackend(t, func(t *testing.T) {
		for _, start := range []float32{1e-9, -1e-9} {
			var z kernels.Offset32
			z.Reset([]float32{start}, []float32{0})
			c.VarianceReducedSteps(&z, []float32{1}, nil, []float32{-0.5}, 1, kernels.Batches{Rows: []int32{0}, Size: 1, Eta: 1, Decay: 1})
			got := []float32{0}
			z.Read(got)
			near(t, "the share that is left", []float64{float64(got[0] / start)}, []float64{0.75}, 1e-5)
		}
	})
}

func TestCompactRowsSpreadNoInfinity(t *testing.T) {
	c := kernels.Compress(kernels.CSR{Ptr: []int64{0, 1, 1, 3}, Idx: []int32{0, 1, 2}, Val: []float64{1, 2, 3}}, 3)
	testkit.EachBackend(t, func(t *testing.T) {
		inf, dst, x := float32(math.Inf(1)), make([]float32, 3), make([]float32, 3)
		c.MulVec(dst, []float32{inf, 1, 1})
		c.MulTransVecAdd(x, []float32{inf, inf, 1})
		if !slices.Equal(dst, []float32{inf, 0, 5}) || !slices.Equal(x, []float32{inf, 2, 3}) {
			t.Errorf("A·x = %v, and Aᵀ·r = %v", dst, x)
		}
	})
}

func TestCompactRowsRefuseBadArguments(t *testing.T) {
	c := kernels.Compress(kernels.CSR{Ptr: []int64{0, 1, 2}, Idx: []int32{0, 1}}, 2)
	two, three, first := make([]float32, 2), make([]float32, 3), []int32{0}
	testkit.EachBackend(t, func(t *testing.T) {
		for k, call := range []func(){
			func() { c.MulVec(three, two) },
			func() { c.MulVec(two, three) },
			func() { c.MulTransVecAdd(three, two) },
			func() { c.MulTransVecAdd(two, three) },
			func() { c.LogisticGradient(three, two, nil, two, nil) },
			func() { c.LogisticGradient(two, two, three, two, nil) },
			func() { c.LogisticGradient(two, two, nil, two, three) },
			func() { c.SGD(three, two, nil, kernels.Batches{Rows: first, Size: 1}) },
			func() { c.SGD(two, two, nil, kernels.Batches{Rows: first, Size: 9}) },
			func() { c.SGD(two, two, nil, kernels.Batches{Rows: first}) },
			func() { c.SGD(two, two, nil, kernels.Batches{Rows: []int32{2}, Size: 1}) },
			func() { c.SGD(two, two, nil, kernels.Batches{Rows: []int32{-1}, Size: 1}) },
			func() {
				c.VarianceReducedSteps(new(kernels.Offset32), two, nil, two, 1, kernels.Batches{Rows: first, Size: 1})
			},
			func() { new(kernels.Offset32).Read(two) },
			func() { new(kernels.Compact).MulVec(two, two) },
			func() { kernels.Compress(kernels.CSR{}, -1) },
		} {
			if testkit.Panic(call) == nil {
				t.Errorf("call %d does not panic", k)
			}
		}
	})
}

func TestCompactRowsAllocateNothing(t *testing.T) {
	z, c := new(kernels.Offset32), kernels.Compress(kernels.CSR{Ptr: append(make([]int64, 32), 9), Idx: make([]int32, 9)}, 32)
	testkit.EachBackend(t, func(t *testing.T) {
		if allocs := testkit.Allocs(t, func() {
			var x, y, r [32]float32
			b := kernels.Batches{Rows: []int32{31}, Size: 1, Decay: 1}
			c.MulVec(r[:], x[:])
			c.MulTransVecAdd(x[:], r[:])
			c.LogisticGradient(x[:], y[:], nil, y[:], r[:])
			c.SGD(x[:], y[:], nil, b)
			z.Reset(x[:], y[:])
			c.VarianceReducedSteps(z, y[:], nil, r[:], 1, b)
			z.Read(x[:])
		}); allocs != 0 {
			t.Errorf("%v allocations", allocs)
		}
	})
}

func TestCompress32EqualsCompressOnRealData(t *testing.T) {
	for _, name := range []string{"a9a", "rcv1-piece.gz", "criteo-raw.gz", "credit-raw.gz"} {
		t.Run(name, func(t *testing.T) {
			d := testkit.Must(datafile.Load(testkit.Data(t, name), datafile.Options{}))
			x := d.X.CSR()
			val := asFloat32(x.Val)
			x.Val = widened(val)
			if !reflect.DeepEqual(kernels.Compress32(asInt32(x.Ptr), x.Idx, val, d.X.Cols()), kernels.Compress(x, d.X.Cols())) {
				t.Error("the copies differ")
			}
		})
	}
}
