package suite

import (
	"context"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/kernels"
)

// classes is the width of a softmax's rows.
const classes = 20

func table(rows, cols int) fused.Dense {
	return fused.Dense{Val: normals[float64](rows * cols), Rows: rows, Cols: cols, Stride: cols}
}

func fusedVectorJobs() jobs {
	x, dst, slope := normals[float64](length), normals[float64](length), filled(length, 0.3)
	ones, perRow := filled(length, 1.0), normals[float64](length/classes)
	pad, total := make([]float64, classes), make([]float64, length/classes)
	rows, sums := table(16, 200), normals[float64](200)
	square, panel := table(72, 72), table(64, 72)
	idx := make([]int32, 24)
	for k := range idx {
		idx[k] = int32(3 * k)
	}
	return jobs{
		"fused.slopesF64":         {length, func() { fused.Slopes(dst, x, ones, nil) }},
		"fused.weightedSlopesF64": {length, func() { fused.Slopes(dst, x, ones, ones) }},
		"fused.multiplyF64":       {length, func() { fused.Multiply(dst, x, slope) }},
		"fused.curveF64":          {length, func() { fused.Curve(dst, x, slope, nil) }},
		"fused.weightedCurveF64":  {length, func() { fused.Curve(dst, x, slope, ones) }},
		"fused.softmaxF64":        {length, func() { fused.Softmax(dst, x, pad, perRow, total) }},
		"fused.softmaxCurveF64": {length, func() {
			copy(dst, slope)
			fused.SoftmaxCurve(dst, x, classes)
		}},
		"fused.dotFourF64":  {len(rows.Val), func() { rows.MulVec(dst[:rows.Rows], x[:rows.Cols]) }},
		"fused.axpyFourF64": {len(rows.Val), func() { rows.MulTransVecAdd(sums, x[:rows.Rows]) }},
		"fused.tileF64":     {len(square.Val) / 2 * panel.Rows, func() { square.AddGram(1e-3, panel) }},
		"fused.outerF64":    {len(idx) * len(idx) / 2, func() { square.AddOuter(1e-3, idx, x[:len(idx)]) }},
	}
}

func fusedRowJobs() jobs {
	x, sums := normals[float64](text.Cols), normals[float64](text.Cols)
	r, dst := normals[float64](text.Rows), normals[float64](text.Rows)
	wide, scores, change := table(text.Cols, classes), make([]float64, classes), normals[float64](classes)
	all := jobs{}
	for ones, ex := range variants() {
		packed := fused.Pack(context.Background(), nil, ex.Rows, text.Cols)
		for name, run := range map[string]func(){
			"mulVec":      func() { ex.MulVec(dst, x) },
			"mulTransVec": func() { ex.MulTransVecAdd(sums, r) },
			"packed":      func() { packed.MulVec(dst, x) },
			"step":        singleSteps(ex),
			"batch":       batchSteps(ex, nil),
			"batchMetric": batchSteps(ex, filled(text.Cols, 0.5)),
			"wideDot":     eachRow(ex.Rows, ex.Val, func(idx []int32, val []float64) { wide.RowTimes(scores, idx, val) }).run,
			"wideAxpy":    eachRow(ex.Rows, ex.Val, func(idx []int32, val []float64) { wide.AddRowOuter(change, idx, val) }).run,
		} {
			all["fused."+name+ones+"F64"] = job{len(ex.Idx), run}
		}
	}
	a := text.Generate(1).Rows
	all["fused.mulVecSquaresF64"] = job{len(a.Idx), func() { a.SquaresMulVec(dst, x) }}
	all["fused.mulTransVecSquaresF64"] = job{len(a.Idx), func() { a.SquaresMulTransVecAdd(sums, r) }}
	return all
}

// anchorAtZero returns the snapshot of ex at w = 0, and its mean gradient.
func anchorAtZero(ex fused.Examples) (at *fused.Anchor, grad []float64) {
	at = &fused.Anchor{Examples: ex, Margin: make([]float64, text.Rows), Slope: make([]float64, text.Rows)}
	grad = make([]float64, text.Cols)
	ex.Gradient(grad, make([]float64, text.Cols), at.Margin, at.Slope)
	kernels.Scale(1/float64(text.Rows), grad)
	return at, grad
}

func someSteps() fused.Steps {
	return fused.Steps{Rows: shuffledRows(), Theta: 0.5, Eta: 0.01, Decay: 1 - 1e-6}
}

func singleSteps(ex fused.Examples) func() {
	at, grad := anchorAtZero(ex)
	z, steps := new(fused.LazyIterate), someSteps()
	return func() {
		z.Reset(nil, grad, nil)
		z.Begin(at)
		for _, i := range steps.Rows {
			z.Step(at, int(i), steps.Theta, steps.Eta, steps.Decay)
		}
		z.End(at)
	}
}

func batchSteps(ex fused.Examples, metric []float64) func() {
	at, grad := anchorAtZero(ex)
	z, steps := new(fused.LazyIterate), someSteps()
	drawn := fused.Sampling{Score: filled(text.Rows, 1.0), Gain: 1.0 / fused.BatchRows}
	return func() {
		z.Reset(nil, grad, metric)
		z.Batches(at, steps, drawn)
	}
}
