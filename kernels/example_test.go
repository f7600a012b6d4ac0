package kernels_test

import (
	"fmt"

	"github.com/anita/anita/kernels"
)

func ExampleDot() {
	x := []float64{1, 2, 3}
	fmt.Println(kernels.Dot(x, []float64{4, 5, 6}), kernels.SquaredNorm(x))
	// Output: 32 14
}

func ExampleAxpy() {
	y := []float64{10, 20}
	kernels.Axpy(2, []float64{1, 2}, y)
	kernels.Scale(0.5, y)
	fmt.Println(y)
	// Output: [6 12]
}

func ExampleLerp() {
	w := []float64{0, 8}
	kernels.Lerp(w, 0.25, []float64{4, 0}, w)
	fmt.Println(w)
	// Output: [1 6]
}

func ExampleSparseDot() {
	idx, val, x := []int32{2, 0}, []float64{3, 1}, []float64{1, 10, 100}
	fmt.Println(kernels.SparseDot(idx, val, x), kernels.SparseDotLerp(idx, val, 0.5, x, make([]float64, 3)))
	// Output: 301 150.5
}

func ExampleSparseAxpy() {
	x := make([]float64, 3)
	kernels.SparseAxpy(2, []int32{2, 0, 2}, []float64{1, 5, 3}, x)
	fmt.Println(x)
	// Output: [10 0 8]
}

func ExampleSigmoid() {
	x, dst := []float64{-1000, 0, 40}, make([]float64, 3)
	for _, kernel := range []func(dst, x []float64){kernels.Sigmoid, kernels.LogisticLoss, kernels.LogisticDerivative} {
		kernel(dst, x)
		fmt.Printf("%.4g\n", dst)
	}
	// Output:
	// [0 0.5 1]
	// [1000 0.6931 4.248e-18]
	// [-1 -0.5 -4.248e-18]
}

func ExampleMulVec() {
	a := kernels.CSR{Ptr: []int64{0, 2, 3}, Idx: []int32{0, 2, 1}, Val: []float64{1, 2, 3}}
	ax, back := make([]float64, 2), make([]float64, 3)
	kernels.MulVec(ax, a, []float64{1, 10, 100})
	kernels.MulTransVecAdd(back, a, ax)
	fmt.Println(ax, back)
	// Output: [201 30] [201 90 402]
}

// Three of four equal rows are positive, so gradient descent finds ln 3.
func ExampleLogisticGradient() {
	ex := kernels.Examples{X: kernels.CSR{Ptr: []int64{0, 1, 2, 3, 4}, Idx: make([]int32, 4)}, Y: []float64{1, 1, 1, -1}}
	w, grad := make([]float64, 1), make([]float64, 1)
	for range 20 {
		clear(grad)
		kernels.LogisticGradient(grad, ex, w, nil)
		kernels.Axpy(-1, grad, w)
	}
	fmt.Printf("%.4f\n", w)
	// Output: [1.0986]
}

// SVRG on the same problem: a full gradient, then a step on each row.
func ExampleVarianceReducedSteps() {
	ex := kernels.Examples{X: kernels.CSR{Ptr: []int64{0, 1, 2, 3, 4}, Idx: make([]int32, 4)}, Y: []float64{1, 1, 1, -1}}
	w, grad, move := make([]float64, 1), make([]float64, 1), make([]float64, 1)
	at := kernels.Snapshot{Margin: make([]float64, 4), Slope: make([]float64, 4)}
	var steps []kernels.Step
	for _, row := range []int{2, 0, 3, 1} {
		steps = append(steps, kernels.Step{Row: row, Theta: 1, Eta: 2, Decay: 1})
	}
	var z kernels.Offset
	for range 10 {
		clear(grad)
		clear(move)
		kernels.LogisticGradient(grad, ex, w, &at)
		kernels.Scale(1.0/4, grad)
		z.Reset(move, grad)
		kernels.VarianceReducedSteps(&z, ex, at, steps)
		z.Read(move)
		kernels.Axpy(1, move, w)
	}
	fmt.Printf("%.4f\n", w)
	// Output: [1.0986]
}

func ExamplePack() {
	a := kernels.CSR{Ptr: []int64{0, 2, 3}, Idx: []int32{0, 2, 1}, Val: []float64{1, 2, 3}}
	p := kernels.Pack(a, 3)

	margin, grad := make([]float64, 2), make([]float64, 3)
	p.MulVec(margin, []float64{1, 10, 100})
	p.MulTransVecAdd(grad, []float64{1, -1})
	fmt.Println(margin, grad)
	// Output: [201 30] [1 -3 2]
}

// Three of four rows are positive, so the two weights come to add up to about ln 3.
func ExampleAdaGrad() {
	a := kernels.AdaGrad{Rate: 0.1, Columns: make([]kernels.AdaGradColumn, 1<<10)}
	idx := []int32{700, 3} // nil values are ones
	for range 1000 {
		for _, y := range []float32{1, 1, -1, 1} {
			margin := a.Dot(idx, nil)
			a.Update(kernels.LogisticSlope32(y, margin), idx, nil)
		}
	}
	fmt.Printf("%.2f %.2f\n", a.Columns[3].Weight, a.Columns[700].Weight)
	// Output: 0.55 0.55
}

// Any loss will do: this is least squares. The second column says little, so L1 keeps it at zero.
func ExampleFTRL() {
	f := kernels.FTRL{Alpha: 0.5, Beta: 1, L1: 0.1, L2: 0.1, Columns: make([]kernels.FTRLColumn, 2)}
	idx, val, target := []int32{0, 1}, []float32{2, 0.001}, float32(6)
	for range 1000 {
		f.Update(f.Dot(idx, val)-target, idx, val)
	}
	fmt.Printf("%.2f %.2f\n", f.Weight(0), f.Weight(1))
	// Output: 3.00 0.00
}

// These are SciPy's indptr, indices and data.
func ExampleCompress32() {
	c := kernels.Compress32([]int32{0, 2, 3}, []int32{0, 2, 1}, []float32{1, 2, 3}, 3)
	margin := make([]float32, 2)
	c.MulVec(margin, []float32{1, 10, 100})
	fmt.Println(margin)
	// Output: [201 30]
}
