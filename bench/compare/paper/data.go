package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/anita/anita/bench/compare/baseline"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// dataset has rows of unit length and labels of ±1.
type dataset struct {
	name    string
	problem *baseline.Problem
	solver  *solver.Solver
}

func load(files []string) (sets []*dataset, err error) {
	for _, path := range files {
		d, err := datafile.Load(path, datafile.Options{})
		if err != nil {
			return nil, err
		}
		classes := slices.Compact(slices.Sorted(slices.Values(d.Labels)))
		if len(classes) != 2 {
			return nil, fmt.Errorf("%s has %d classes; the experiment needs two", path, len(classes))
		}
		ex := kernels.Examples{X: d.X.CSR()}
		for _, label := range d.Labels {
			ex.Y = append(ex.Y, float64(2*slices.Index(classes, label)-1))
		}
		set, err := newDataset(filepath.Base(path), d.X.Cols(), ex)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		sets = append(sets, set)
	}
	if len(sets) > 0 {
		return sets, nil
	}
	shape := synthetic.Shape{Rows: 10_000, Cols: 200, PerRow: 15, Spread: 0.3}
	ex := shape.Generate(1)
	set, err := newDataset("generated", shape.Cols, kernels.Examples{X: kernels.CSR(ex.Rows), Y: ex.Y})
	return []*dataset{set}, err
}

func newDataset(name string, cols int, ex kernels.Examples) (*dataset, error) {
	ex.X.Val = slices.Clone(ex.X.Val)
	for i := range ex.Y {
		if val := ex.X.Val[ex.X.Ptr[i]:ex.X.Ptr[i+1]]; len(val) > 0 {
			kernels.Scale(1/math.Sqrt(kernels.SquaredNorm(val)), val)
		}
	}
	x, err := sparse.New(cols, ex.X.Ptr, ex.X.Idx, ex.X.Val)
	if err != nil {
		return nil, err
	}
	s, err := solver.New(context.Background(), x, solver.Config{})
	return &dataset{name, &baseline.Problem{Examples: ex, Cols: cols, L: 0.25}, s}, err
}
