package kernels_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

var allShapes = flag.Bool("all", false, "run the benchmarks on every shape, which takes some ten minutes")

// shapes returns the representative ones, and with -all the others too.
func shapes[T any](representative []T, others ...T) []T {
	if *allShapes {
		return append(representative, others...)
	}
	return representative
}

// matrixShapes are short rows of few columns, and long rows of many.
func matrixShapes() []synthetic.Shape {
	s := synthetic.Shapes()
	return shapes([]synthetic.Shape{s[0], s[2]}, s[1], s[3])
}

func timed(f func()) func(*testing.B) {
	return func(b *testing.B) {
		for b.Loop() {
			f()
		}
	}
}

// compare times call(true), the plain loop, and call(false) on each back end.
func compare(b *testing.B, shape string, call func(reference bool) func()) {
	b.Helper()
	b.Run(shape+"/backend=reference", timed(call(true)))
	testkit.BenchBackends(b, shape, timed(call(false)))
}

func pick[T float](k api[T], reference bool) api[T] {
	if reference {
		return referenceAPI[T]()
	}
	return k
}

func normals[T float](n int) []T {
	r, s := rand.New(rand.NewPCG(1, uint64(n))), make([]T, n)
	for i := range s {
		s[i] = T(3 * r.NormFloat64())
	}
	return s
}

// dense runs on slices that are short, in L1, in L2 and in memory.
func dense[T float](b *testing.B, k api[T], bind func(k api[T], x, y, dst []T) func()) {
	b.Helper()
	for _, n := range shapes([]int{1000}, 16, 20_000, 4_000_000) {
		x := normals[T](n)
		y, dst := slices.Clone(x), slices.Clone(x)
		compare(b, fmt.Sprint("n=", n), func(reference bool) func() { return bind(pick(k, reference), x, y, dst) })
	}
}

func dot[T float](k api[T], x, y, _ []T) func()          { return func() { k.dot(x, y) } }
func squaredNorm[T float](k api[T], x, _, _ []T) func()  { return func() { k.squaredNorm(x) } }
func axpy[T float](k api[T], x, y, _ []T) func()         { return func() { k.axpy(1e-3, x, y) } }
func scale[T float](k api[T], x, _, _ []T) func()        { return func() { k.scale(-1, x) } }
func lerp[T float](k api[T], x, y, dst []T) func()       { return func() { k.lerp(dst, 0.3, x, y) } }
func sigmoid[T float](k api[T], x, _, dst []T) func()    { return func() { k.sigmoid(dst, x) } }
func loss[T float](k api[T], x, _, dst []T) func()       { return func() { k.loss(dst, x) } }
func derivative[T float](k api[T], x, _, dst []T) func() { return func() { k.derivative(dst, x) } }

func BenchmarkDot(b *testing.B)                  { dense(b, api64, dot) }
func BenchmarkDot32(b *testing.B)                { dense(b, api32, dot) }
func BenchmarkSquaredNorm(b *testing.B)          { dense(b, api64, squaredNorm) }
func BenchmarkSquaredNorm32(b *testing.B)        { dense(b, api32, squaredNorm) }
func BenchmarkAxpy(b *testing.B)                 { dense(b, api64, axpy) }
func BenchmarkAxpy32(b *testing.B)               { dense(b, api32, axpy) }
func BenchmarkScale(b *testing.B)                { dense(b, api64, scale) }
func BenchmarkScale32(b *testing.B)              { dense(b, api32, scale) }
func BenchmarkLerp(b *testing.B)                 { dense(b, api64, lerp) }
func BenchmarkLerp32(b *testing.B)               { dense(b, api32, lerp) }
func BenchmarkSigmoid(b *testing.B)              { dense(b, api64, sigmoid) }
func BenchmarkSigmoid32(b *testing.B)            { dense(b, api32, sigmoid) }
func BenchmarkLogisticLoss(b *testing.B)         { dense(b, api64, loss) }
func BenchmarkLogisticLoss32(b *testing.B)       { dense(b, api32, loss) }
func BenchmarkLogisticDerivative(b *testing.B)   { dense(b, api64, derivative) }
func BenchmarkLogisticDerivative32(b *testing.B) { dense(b, api32, derivative) }

// sparse runs a call for each of many rows, of uneven length and skewed columns.
func sparse[T float](b *testing.B, k api[T], call func(k *api[T], idx []int32, val, x, w []T)) {
	b.Helper()
	for _, nnz := range shapes([]int{12, 72}, 456) {
		const cols = 47_000
		a := synthetic.Shape{Rows: 60_000 / nnz, Cols: cols, PerRow: nnz, Spread: 0.4}.Generate(1).Rows
		val, x, w := normals[T](len(a.Idx)), normals[T](cols), normals[T](cols)
		compare(b, fmt.Sprint("nnz=", nnz), func(reference bool) func() {
			k := pick(k, reference)
			return func() {
				for i, hi := range a.Ptr[1:] {
					call(&k, a.Idx[a.Ptr[i]:hi], val[a.Ptr[i]:hi], x, w)
				}
			}
		})
	}
}

func sparseDot[T float](k *api[T], idx []int32, val, x, _ []T)  { k.sparseDot(idx, val, x) }
func sparseLerp[T float](k *api[T], idx []int32, val, x, w []T) { k.sparseDotLerp(idx, val, 0.3, x, w) }
func sparseAxpy[T float](k *api[T], idx []int32, val, x, _ []T) { k.sparseAxpy(1e-3, idx, val, x) }

func BenchmarkSparseDot(b *testing.B)       { sparse(b, api64, sparseDot) }
func BenchmarkSparseDot32(b *testing.B)     { sparse(b, api32, sparseDot) }
func BenchmarkSparseDotLerp(b *testing.B)   { sparse(b, api64, sparseLerp) }
func BenchmarkSparseDotLerp32(b *testing.B) { sparse(b, api32, sparseLerp) }
func BenchmarkSparseAxpy(b *testing.B)      { sparse(b, api64, sparseAxpy) }
func BenchmarkSparseAxpy32(b *testing.B)    { sparse(b, api32, sparseAxpy) }

var matrices = sync.OnceValue(func() (out []kernels.Examples) {
	for _, s := range matrixShapes() {
		ex := s.Generate(1)
		out = append(out, kernels.Examples{X: kernels.CSR(ex.Rows), Y: ex.Y})
	}
	return out
})

func weights(n int) []float64 {
	w := normals[float64](n)
	kernels.Scale(0.3, w)
	return w
}

// layouts times a product as the plain loop, and on CSR and packed rows on each back end.
func layouts(b *testing.B, call func(k products, perRow, w, grad []float64)) {
	b.Helper()
	for i, s := range matrixShapes() {
		ex := matrices()[i]
		perRow, w, grad := slices.Clone(ex.Y), weights(s.Cols), make([]float64, s.Cols)
		bind := func(k products) func() { return func() { call(k, perRow, w, grad) } }
		compare(b, s.Name, func(reference bool) func() { return bind(either(reference, onPlainLoops(ex), onCSR(ex))) })
		testkit.BenchBackends(b, s.Name+",packed", timed(bind(onPacked(ex, s.Cols))))
	}
}

func onPlainLoops(ex kernels.Examples) products {
	return products{
		func(dst, x []float64) { referenceMulVec(dst, ex.X, x) },
		func(x, r []float64) { referenceMulTransVecAdd(x, ex.X, r) },
		func(grad, w []float64, keep *kernels.Snapshot) float64 { return referenceGradient(grad, ex, w, keep) },
	}
}

func either[F any](reference bool, plain, kernel F) F {
	if reference {
		return plain
	}
	return kernel
}

func BenchmarkMulVec(b *testing.B) {
	layouts(b, func(k products, perRow, w, _ []float64) { k.mulVec(perRow, w) })
}

func BenchmarkMulTransVecAdd(b *testing.B) {
	layouts(b, func(k products, perRow, _, grad []float64) { k.mulTransVecAdd(grad, perRow) })
}

func BenchmarkLogisticGradient(b *testing.B) {
	layouts(b, func(k products, _, w, grad []float64) { k.gradient(grad, w, nil) })
}

func BenchmarkPack(b *testing.B) {
	for i, s := range matrixShapes() {
		b.Run(s.Name, timed(func() { kernels.Pack(matrices()[i].X, s.Cols) }))
	}
}

func BenchmarkCompress(b *testing.B) {
	for i, s := range matrixShapes() {
		a := matrices()[i].X
		val := asFloat32(a.Val)
		b.Run(s.Name, timed(func() { kernels.Compress(a, s.Cols) }))
		b.Run(s.Name+",float32", timed(func() { kernels.Compress32(a.Ptr, a.Idx, val, s.Cols) }))
	}
}

func BenchmarkVarianceReducedSteps(b *testing.B) {
	for i, s := range matrixShapes() {
		ex, w := matrices()[i], weights(s.Cols)
		n, grad, x := len(ex.Y), make([]float64, len(w)), make([]float64, len(w))
		at, steps := kernels.Snapshot{Margin: make([]float64, n), Slope: make([]float64, n)}, make([]kernels.Step, n)
		kernels.LogisticGradient(grad, ex, w, &at)
		kernels.Scale(1/float64(n), grad)
		for t, i := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
			steps[t] = kernels.Step{Row: i, Theta: 0.5, Eta: 0.1, Decay: 1 - 1e-6}
		}
		z := new(kernels.Offset)
		plain := func() {
			clear(x)
			referenceSteps(x, grad, ex, at, steps)
		}
		kernel := func() {
			clear(x)
			z.Reset(x, grad)
			kernels.VarianceReducedSteps(z, ex, at, steps)
			z.Read(x)
		}
		compare(b, s.Name, func(reference bool) func() { return either(reference, plain, kernel) })
	}
}

// BenchmarkStopTheWorld reports the median wait to stop the world beside a
// goroutine that runs 8-million-element calls, each of many milliseconds.
func BenchmarkStopTheWorld(b *testing.B) {
	x := normals[float64](8 << 20)
	dst := slices.Clone(x)
	testkit.BenchBackends(b, "n=8388608", func(b *testing.B) {
		var stop atomic.Bool
		var busy sync.WaitGroup
		busy.Go(func() {
			for !stop.Load() {
				kernels.LogisticLoss(dst, x)
			}
		})
		var waits []time.Duration
		for b.Loop() {
			time.Sleep(time.Millisecond)
			start := time.Now()
			runtime.ReadMemStats(new(runtime.MemStats))
			waits = append(waits, time.Since(start))
		}
		stop.Store(true)
		busy.Wait()
		slices.Sort(waits)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(waits[len(waits)/2].Microseconds()), "µs/stop")
	})
}
