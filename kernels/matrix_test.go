package kernels_test

import (
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

// problem is random examples, as the kernels get them and with every value
// spelled out for the reference.
type problem struct {
	ex, plain kernels.Examples
	w         []float64
}

// newProblem leaves the values out if bit 0 of kind is set, and adds weights
// if bit 1 is.
func newProblem(a arena, lengths []int, kind int) problem {
	cols, ptr := 1+a.IntN(60), []int64{3} // the first pointer need not be 0
	for _, n := range lengths {
		ptr = append(ptr, ptr[len(ptr)-1]+int64(n))
	}
	size := int(ptr[len(lengths)])
	p := problem{w: vector[float64](a, cols)}
	kernels.Scale(1/float64(1+slices.Max(append(lengths, 0))/20), p.w)
	p.ex.X = kernels.CSR{Ptr: place(a, ptr), Idx: a.indices(size, cols), Val: vector[float64](a, size)}
	p.ex.Y = vector[float64](a, len(lengths))
	if kind&2 != 0 {
		p.ex.Weight = vector[float64](a, len(lengths))
		for i := range p.ex.Weight {
			p.ex.Weight[i] = float64(a.IntN(4))
		}
	}
	p.plain = p.ex
	if kind&1 != 0 {
		p.ex.X.Val, p.plain.X.Val = nil, slices.Repeat([]float64{1}, size)
	}
	return p
}

func (a arena) lengths(rows, longest int) []int {
	out := make([]int, rows)
	for i := range out {
		out[i] = a.IntN(longest + 1)
	}
	return out
}

func (a arena) snapshot(n int) kernels.Snapshot {
	return kernels.Snapshot{Margin: vector[float64](a, n), Slope: vector[float64](a, n)}
}

// products are the kernels of one layout, on given examples.
type products struct {
	mulVec, mulTransVecAdd func(out, in []float64)
	gradient               func(grad, w []float64, keep *kernels.Snapshot) float64
}

func onCSR(ex kernels.Examples) products {
	return products{
		func(dst, x []float64) { kernels.MulVec(dst, ex.X, x) },
		func(x, r []float64) { kernels.MulTransVecAdd(x, ex.X, r) },
		func(grad, w []float64, keep *kernels.Snapshot) float64 {
			return kernels.LogisticGradient(grad, ex, w, keep)
		},
	}
}

func onPacked(ex kernels.Examples, cols int) products {
	p := kernels.Pack(ex.X, cols)
	return products{p.MulVec, p.MulTransVecAdd, func(grad, w []float64, keep *kernels.Snapshot) float64 {
		return p.LogisticGradient(grad, ex.Y, ex.Weight, w, keep)
	}}
}

func checkMatrix(a arena, p problem) {
	checkProducts(a, p, onPacked(p.ex, len(p.w)))
	keep, grad := checkProducts(a, p, onCSR(p.ex))
	if len(p.ex.Y) > 0 {
		checkSteps(a, p, keep, grad)
	}
}

func checkProducts(a arena, p problem, k products) (keep kernels.Snapshot, grad []float64) {
	tol := 1e-10 + 1e-14*float64(len(p.ex.X.Idx)) // the plain loop rounds too
	n, d := len(p.ex.Y), len(p.w)
	got, want := vector[float64](a, n), make([]float64, n)
	k.mulVec(got, p.w)
	referenceMulVec(want, p.plain.X, p.w)
	near(a.tb, "MulVec", got, want, tol)

	grad = vector[float64](a, d)
	wantGrad := slices.Clone(grad)
	k.mulTransVecAdd(grad, p.ex.Y)
	referenceMulTransVecAdd(wantGrad, p.plain.X, p.ex.Y)
	near(a.tb, "MulTransVecAdd", grad, wantGrad, tol)

	keep, wantKeep := a.snapshot(n), a.snapshot(n)
	for _, kept := range []*kernels.Snapshot{nil, &keep} {
		loss := k.gradient(grad, p.w, kept)
		near(a.tb, "loss", []float64{loss}, []float64{referenceGradient(wantGrad, p.plain, p.w, &wantKeep)}, tol)
		near(a.tb, "gradient", grad, wantGrad, tol)
	}
	near(a.tb, "margin", keep.Margin, wantKeep.Margin, tol)
	near(a.tb, "slope", keep.Slope, wantKeep.Slope, tol)
	return keep, grad
}

// checkSteps takes the reference one step at a time, which makes it the dense loop.
func checkSteps(a arena, p problem, at kernels.Snapshot, grad []float64) {
	steps, eta := make([]kernels.Step, a.IntN(700)), 1/float64(10+len(p.ex.X.Idx))
	decay := []float64{1, 0.999, 0.3}[a.IntN(3)] // the last would underflow the scale
	for t := range steps {
		steps[t] = kernels.Step{Row: a.IntN(len(p.ex.Y)), Theta: a.Float64(), Eta: eta * eta, Decay: decay}
	}
	got := vector[float64](a, len(p.w))
	kernels.Scale(eta, got)
	want := slices.Clone(got)
	for t := range steps {
		referenceSteps(want, grad, p.plain, at, steps[t:t+1])
	}
	var z kernels.Offset
	z.Reset(got, grad)
	kernels.VarianceReducedSteps(&z, p.ex, at, steps[:len(steps)/3])
	kernels.VarianceReducedSteps(&z, p.ex, at, steps[len(steps)/3:])
	z.Read(got)
	// An Offset keeps the gradient's part apart, and rounds at the size of that even where it cancels.
	drift := float64(len(steps)) * eta * eta * max(slices.Max(grad), -slices.Min(grad))
	near(a.tb, "Offset", got, want, 1e-13*(1+drift))
}

func TestMatrixKernelsAtEverySize(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for i := range 8 * 20 {
			a := newArena(t, uint64(i), i&4 != 0)
			checkMatrix(a, newProblem(a, a.lengths(i/8, 21), i))
		}
	})
}

func TestMatrixKernelsLongerThanOneCall(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for kind := range 4 {
			a := newArena(t, uint64(kind), true)
			checkMatrix(a, newProblem(a, slices.Concat(a.lengths(700, 90), []int{70_001, 0, 5}), kind))
		}
	})
}

func FuzzMatrix(f *testing.F) {
	f.Add(uint64(1), uint16(300), uint8(30), uint8(7))
	f.Add(uint64(21), uint16(1), uint8(24), uint8(23)) // one row, whose steps cancel a large gradient
	f.Fuzz(func(t *testing.T, seed uint64, rows uint16, longest, kind uint8) {
		testkit.EachBackend(t, func(t *testing.T) {
			a := newArena(t, seed, kind&4 != 0)
			checkMatrix(a, newProblem(a, a.lengths(int(rows%600), int(longest%40)), int(kind)))
		})
	})
}
