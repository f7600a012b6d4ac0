package main

import (
	_ "embed"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/anita/anita/bench/internal/peer"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/kernels"
)

//go:embed peers/eigen.cpp
var eigenSource string

func sparse(bandwidth float64) error {
	dir, err := os.MkdirTemp("", "rivals")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	eigen, err := peer.Compile(dir, "c++", "eigen.cpp", eigenSource, "-O3", "-march=native", "-DNDEBUG", "-I/usr/include/eigen3")
	if err != nil {
		fmt.Printf("\nEigen is left out; install libeigen3-dev and g++. %.300v\n", err)
		return nil
	}
	fmt.Print("\n| ns a non-zero | shape | anita | Eigen | lead | at memory speed |\n|---|---|--:|--:|--:|--:|\n")
	for _, shape := range synthetic.Shapes() {
		if err := againstEigen(eigen, filepath.Join(dir, "problem"), shape, bandwidth); err != nil {
			return err
		}
	}
	return nil
}

func againstEigen(program, file string, shape synthetic.Shape, bandwidth float64) error {
	generated := shape.Generate(1)
	ex := kernels.Examples{X: kernels.CSR(generated.Rows), Y: generated.Y}
	if err := peer.WriteProblem(file, shape.Cols, ex.X, ex.Y); err != nil {
		return err
	}
	eigen, err := peer.Start(program, file)
	if err != nil {
		return err
	}
	defer eigen.Close()
	w, grad, margin := slices.Repeat([]float64{0.1}, shape.Cols), make([]float64, shape.Cols), make([]float64, shape.Rows)
	var loss float64
	for _, op := range []struct {
		name, request string
		result        []float64
		run           func()
	}{
		{"MulVec", "mul", margin, func() { kernels.MulVec(margin, ex.X, w) }},
		{"MulTransVecAdd", "trans", grad, func() { kernels.MulTransVecAdd(grad, ex.X, ex.Y) }},
		{"LogisticGradient", "gradient", grad, func() { loss = kernels.LogisticGradient(grad, ex, w, nil) }},
	} {
		// Each side runs several times in a row, so that it can have a warm cache.
		ours, theirs := math.Inf(1), math.Inf(1)
		for round := range 3 * rounds {
			if round/4%2 == 0 {
				clear(grad)
				start := time.Now()
				op.run()
				ours = min(ours, time.Since(start).Seconds())
				continue
			}
			seconds, answer, err := eigen.Ask(1, op.request)
			if err != nil {
				return err
			}
			if want := loss + kernels.SquaredNorm(op.result); !(math.Abs(answer[0]-want) <= 1e-9*want) {
				return fmt.Errorf("%s on %s: Eigen's result has the size %v, and ours %v", op.name, shape.Name, answer[0], want)
			}
			theirs = min(theirs, seconds)
		}
		ns := 1e9 / float64(len(ex.X.Idx))
		fmt.Printf("| `%s` | %s | %.2f | %.2f | %.2f× | %.2f |\n", op.name, shape.Name, ns*ours, ns*theirs, theirs/ours, 12e9/bandwidth)
	}
	return nil
}
