package kernels_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// fourRows are two positive and two negative rows of at most unit length, in three columns.
func fourRows() kernels.Examples {
	return kernels.Examples{
		X: kernels.CSR{Ptr: []int64{0, 1, 3, 5, 6}, Idx: []int32{0, 0, 1, 1, 2, 2}, Val: []float64{1, 0.6, 0.8, 0.6, 0.8, 1}},
		Y: []float64{1, 1, -1, -1},
	}
}

// This is ANITA for the mean logistic loss plus (λ/2)‖w‖². It holds the iterate x as z = x − w.
func Example_anita() {
	const columns, lambda, theta, eta = 3, 0.1, 0.5, 1.0
	ex, random := fourRows(), rand.New(rand.NewPCG(1, 2))
	n := len(ex.Y)
	w, lead, grad := make([]float64, columns), make([]float64, columns), make([]float64, columns)
	at := kernels.Snapshot{Margin: make([]float64, n), Slope: make([]float64, n)}
	steps := make([]kernels.Step, n)
	var z kernels.Offset
	for {
		// A snapshot: the whole gradient at w. It bounds the distance to the least objective.
		clear(grad)
		kernels.LogisticGradient(grad, ex, w, &at)
		kernels.Scale(1/float64(n), grad)
		kernels.Axpy(lambda, w, grad)
		if kernels.SquaredNorm(grad)/(2*lambda) < 1e-12 {
			break
		}
		// An epoch: each step looks at one row, at the point θx + (1 − θ)w.
		for t := range steps {
			steps[t] = kernels.Step{Row: random.IntN(n), Theta: theta, Eta: eta, Decay: 1 / (1 + lambda*eta)}
		}
		z.Reset(lead, grad)
		kernels.VarianceReducedSteps(&z, ex, at, steps)
		z.Read(lead)
		// That point becomes the next snapshot, and x keeps the rest of its lead.
		kernels.Axpy(theta, lead, w)
		kernels.Scale(1-theta, lead)
	}
	fmt.Printf("%.3f\n", w)
	// Output: [1.094 0.172 -1.186]
}

// This is plain SGD in float32 on the same objective, with one call an epoch.
func Example_sgd() {
	const columns, lambda = 3, 0.1
	rows, y := kernels.Compress(fourRows().X, columns), []float32{1, 1, -1, -1}
	w, order := make([]float32, columns), []int32{0, 1, 2, 3}
	random := rand.New(rand.NewPCG(1, 2))
	for epoch := range 500 {
		random.Shuffle(len(order), func(a, b int) { order[a], order[b] = order[b], order[a] })
		eta := 0.5 / math.Sqrt(float64(1+epoch))
		rows.SGD(w, y, nil, kernels.Batches{Rows: order, Size: 1, Eta: eta, Decay: 1 / (1 + lambda*eta)})
	}
	fmt.Printf("%.1f\n", w)
	// Output: [1.1 0.2 -1.2]
}
