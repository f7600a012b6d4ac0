package suite

import (
	"math/rand/v2"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/rows/packed"
	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
)

// classes is the width of a softmax's rows.
const classes = 20

func matrix(rows, cols int) dense.Matrix {
	return dense.Matrix{Val: normals[float64](rows * cols), Rows: rows, Cols: cols, Stride: cols}
}

func denseJobs() jobs {
	x, dst, slope := normals[float64](length), normals[float64](length), filled(length, 0.3)
	ones, perRow := filled(length, 1.0), normals[float64](length/classes)
	pad, total := make([]float64, classes), make([]float64, length/classes)
	rows, sums := matrix(16, 200), normals[float64](200)
	square, panel := matrix(72, 72), matrix(64, 72)
	idx := make([]int32, 24)
	for k := range idx {
		idx[k] = int32(3 * k)
	}
	return jobs{
		"vector.slopesF64":         {length, func() { vector.Slopes(dst, x, ones, nil) }},
		"vector.weightedSlopesF64": {length, func() { vector.Slopes(dst, x, ones, ones) }},
		"vector.multiplyF64":       {length, func() { vector.Multiply(dst, x, slope) }},
		"vector.curveF64":          {length, func() { vector.Curve(dst, x, slope, nil) }},
		"vector.weightedCurveF64":  {length, func() { vector.Curve(dst, x, slope, ones) }},
		"vector.softmaxF64":        {length, func() { vector.Softmax(dst, x, pad, perRow, total) }},
		"vector.softmaxCurveF64": {length, func() {
			copy(dst, slope)
			vector.SoftmaxCurve(dst, x, classes)
		}},
		"dense.dotFourF64":  {len(rows.Val), func() { rows.MulVecAdd(dst[:rows.Rows], x[:rows.Cols]) }},
		"dense.axpyFourF64": {len(rows.Val), func() { rows.MulTransVecAdd(sums, x[:rows.Rows]) }},
		"dense.tileF64":     {len(square.Val) / 2 * panel.Rows, func() { square.AddGram(1e-3, panel) }},
		"dense.tileF32":     roundedSumJob(),
		"table.blockF64":    tableJob(),
		"dense.outerF64":    {len(idx) * len(idx) / 2, func() { square.AddOuter(1e-3, idx, x[:len(idx)]) }},
	}
}

// tableJob is a whole pass, with the Hessian.
func tableJob() job {
	const rows, cols = 1024, 12
	ex := synthetic.Shape{Rows: rows, Cols: cols, PerRow: cols / 2}.Generate(1)
	m, work := table.New(nil, rows, cols), table.NewWork(nil)
	m.Fill(&work, ex.Rows, make([]float64, rows), 0, rows, table.Longest{})
	loss := table.Logistic{Y: ex.Y, W: normals[float64](cols)}
	return job{rows * cols, func() {
		work.Clear(m, true)
		m.Pass(&work, &loss, 0, rows)
	}}
}

func matrixJobs() jobs {
	x, sums := normals[float64](text.Cols), normals[float64](text.Cols)
	r, dst := normals[float64](text.Rows), normals[float64](text.Rows)
	weights, scores, change := matrix(text.Cols, classes), make([]float64, classes), normals[float64](classes)
	var v grouped.Vector
	v.Fit(nil, text.Cols)
	all := jobs{}
	for ones, ex := range variants() {
		short, whole := grouped.New(nil, ex.Rows, text.Cols), packed.New(ex.Rows, text.Cols)
		for name, run := range map[string]func(){
			"grouped.mulVec":      func() { short.MulVecAdd(dst, v, false) },
			"grouped.mulTransVec": func() { short.MulTransVecAdd(v, r, false) },
			"csr.mulVec":          func() { ex.MulVec(dst, x) },
			"csr.mulTransVec":     func() { ex.MulTransVecAdd(sums, r) },
			"packed.packed":       func() { whole.MulVec(dst, x) },
			"packed.list":         rareProduct(ex.Rows),
			"csr.step":            singleSteps(ex),
			"csr.batch":           batchSteps(ex, nil),
			"csr.batchMetric":     batchSteps(ex, filled(text.Cols, 0.5)),
			"dense.wideDot":       eachRow(ex.Rows, ex.Val, func(idx []int32, val []float64) { weights.RowTimes(scores, idx, val) }).run,
			"dense.wideAxpy":      eachRow(ex.Rows, ex.Val, func(idx []int32, val []float64) { weights.AddRowOuter(change, idx, val) }).run,
		} {
			all[name+ones+"F64"] = job{len(ex.Idx), run}
		}
	}
	a := text.Generate(1).Rows
	short := grouped.New(nil, a, text.Cols)
	all["grouped.mulVecSquaresF64"] = job{len(a.Idx), func() { short.MulVecAdd(dst, v, true) }}
	all["grouped.mulTransVecSquaresF64"] = job{len(a.Idx), func() { short.MulTransVecAdd(v, r, true) }}
	all["csr.mulVecSquaresF64"] = job{len(a.Idx), func() { a.SquaresMulVec(dst, x) }}
	all["csr.mulTransVecSquaresF64"] = job{len(a.Idx), func() { a.SquaresMulTransVecAdd(sums, r) }}
	return all
}

// rareProduct is a packed product on the same rows, but with a column for each entry, so that none is frequent.
func rareProduct(a csr.Rows) func() {
	cols := len(a.Idx)
	a.Idx = make([]int32, cols)
	for k, j := range rand.New(rand.NewPCG(1, 2)).Perm(cols) {
		a.Idx[k] = int32(j)
	}
	p, dst, x := packed.New(a, cols+1), make([]float64, a.Len()), normals[float64](cols+1)
	return func() { p.MulVec(dst, x) }
}

// anchorAtZero returns the snapshot of ex at w = 0, and its mean gradient.
func anchorAtZero(ex csr.Examples) (at *csr.Anchor, grad []float64) {
	at = &csr.Anchor{Examples: ex, Margin: make([]float64, text.Rows), Slope: make([]float64, text.Rows)}
	grad = make([]float64, text.Cols)
	ex.Gradient(grad, make([]float64, text.Cols), at.Margin, at.Slope)
	kernels.Scale(1/float64(text.Rows), grad)
	return at, grad
}

func someSteps() lazy.Steps {
	return lazy.Steps{Rows: shuffledRows(), Theta: 0.5, Eta: 0.01, Decay: 1 - 1e-6}
}

func singleSteps(ex csr.Examples) func() {
	at, grad := anchorAtZero(ex)
	z, steps := new(csr.Iterate), someSteps()
	return func() {
		z.Reset(nil, 0, grad, nil)
		z.Begin(at)
		for _, i := range steps.Rows {
			z.Step(at, int(i), steps.Theta, steps.Eta, steps.Decay)
		}
		z.End(at)
	}
}

func batchSteps(ex csr.Examples, metric []float64) func() {
	at, grad := anchorAtZero(ex)
	z, steps := new(csr.Iterate), someSteps()
	drawn := lazy.Sampling{Score: filled(text.Rows, 1.0), Gain: 1.0 / csr.BatchRows}
	return func() {
		z.Reset(nil, 0, grad, metric)
		z.Batches(at, steps, drawn)
	}
}

func roundedSumJob() job {
	const order, vectors = 500, 96
	m, idx, val := dense.Symmetric{MayRound: true}, make([]int32, order), normals[float64](order+vectors)
	for j := range idx {
		idx[j] = int32(j)
	}
	m.Reset(order)
	return job{order * order / 2 * vectors, func() {
		for k := range vectors {
			m.Add(1e-3, idx, val[k:][:order])
		}
	}}
}
