package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

type demoCommand struct{}

func (*demoCommand) Run(c *console) error {
	const trainRows, cost = 50_000, 10
	shape := synthetic.Shape{Rows: 60_000, Cols: 10_000, PerRow: 30, Spread: 0.3}
	generated := shape.Generate(1)
	all := kernels.Examples{X: kernels.CSR(generated.Rows), Y: generated.Y}
	x, err := sparse.New(shape.Cols, all.X.Ptr[:trainRows+1], all.X.Idx, all.X.Val)
	if err != nil {
		return err
	}
	d := &sparse.Dataset{X: x, Labels: all.Y[:trainRows]}
	fmt.Fprintf(c.out, "Generated text-like data: %d rows, %d columns, %d non-zeros. C = %d.\n\n", x.Rows(), x.Cols(), x.NonZeros(), cost)

	fmt.Fprint(c.out, "A pass reads every row once. The gap bounds the objective's relative distance to its least value.\n"+
		"It is unknown while the fit has no bound: early on, or while it works on a rounded copy of the rows.\n\n")
	fmt.Fprintf(c.out, "%8s  %12s  %10s\n", "passes", "objective", "proven gap")
	m, report, err := model.Train(context.Background(), d, model.Options{C: cost, OnSnapshot: func(_ string, p solver.Progress) {
		fmt.Fprintf(c.out, "%8.1f  %12.9f  %10s\n", p.Passes, p.Objective, gapText(p.Gap))
	}})
	if err != nil {
		return err
	}
	right := 0
	for i := trainRows; i < shape.Rows; i++ {
		lo, hi := all.X.Ptr[i], all.X.Ptr[i+1]
		if m.Score(0, all.X.Idx[lo:hi], all.X.Val[lo:hi])*all.Y[i] > 0 {
			right++
		}
	}
	held := shape.Rows - trainRows
	fmt.Fprintf(c.out, "\nStopped: %v. Accuracy on %d held-out rows: %.1f%%.\n\n", report.Stop, held, 100*float64(right)/float64(held))

	w, grad, out := make([]float64, shape.Cols), make([]float64, shape.Cols), make([]float64, shape.Rows)
	compare(c, "whole fit", func() { _, _, err = model.Train(context.Background(), d, model.Options{C: cost}) })
	compare(c, "gradient", func() { kernels.LogisticGradient(grad, all, w, nil) })
	compare(c, "sigmoid", func() { kernels.Sigmoid(out, all.Y) })
	return err
}

// compare prints the best of a few interleaved timings of f on the fallback, and on the assembly in use.
func compare(c *console, what string, f func()) {
	names, best := backend.Available(), []float64{math.Inf(1), math.Inf(1)}
	if len(names) > 2 {
		names = []string{backend.Generic, names[max(slices.Index(names, backendName()), 1)]}
	}
	for range 3 {
		for k, name := range names {
			start := time.Now()
			backend.With(name, f)
			best[k] = min(best[k], 1e3*time.Since(start).Seconds())
		}
	}
	if len(names) == 1 {
		fmt.Fprintf(c.out, "%-10s %s %7.2f ms; this CPU and build have no assembly\n", what, names[0], best[0])
		return
	}
	fmt.Fprintf(c.out, "%-10s %s %7.2f ms   %s %7.2f ms   %.1f× as fast\n", what, names[0], best[0], names[1], best[1], best[0]/best[1])
}
