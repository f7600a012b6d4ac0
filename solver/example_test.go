package solver_test

import (
	"context"
	"fmt"
	"log"

	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// One prepared matrix serves a path of penalties, each fit starting from the last.
func ExampleSolver_Fit() {
	ctx := context.Background()
	x, err := sparse.New(2, []int64{0, 2, 3, 4}, []int32{0, 1, 0, 1}, []float64{1, 1, 2, 1})
	if err != nil {
		log.Fatal(err)
	}
	s, err := solver.New(ctx, x, solver.Config{})
	if err != nil {
		log.Fatal(err)
	}
	var start []float64
	for _, lambda := range []float64{1, 0.1} {
		r, err := s.Fit(ctx, []float64{1, 1, -1}, solver.Options{Lambda: lambda, Start: start})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("λ = %v: f = %.4f, %v\n", lambda, r.Objective, r.Stop)
		start = r.Weights
	}
	// Output:
	// λ = 1: f = 0.6041, gap proven
	// λ = 0.1: f = 0.4008, gap proven
}

// Offsets let a fit correct an earlier model, which stays as it is.
func ExampleOptions_offsets() {
	ctx := context.Background()
	x, err := sparse.New(1, []int64{0, 1, 2, 3, 4}, []int32{0, 0, 0, 0}, []float64{1, 1, 1, 1})
	if err != nil {
		log.Fatal(err)
	}
	s, err := solver.New(ctx, x, solver.Config{})
	if err != nil {
		log.Fatal(err)
	}
	// Half of the rows are positive, but the earlier model gives each the log-odds 2.
	earlier := []float64{2, 2, 2, 2}
	r, err := s.Fit(ctx, []float64{1, -1, 1, -1}, solver.Options{Lambda: 1e-6, Offsets: earlier})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the correction is %.2f\n", r.Weights[0])
	// Output: the correction is -2.00
}
