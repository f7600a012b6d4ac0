package suite

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/rows/compact"
)

func compactJobs() jobs {
	ex := text.Generate(1)
	a, steps := compact.New(ex.Ptr, ex.Idx, ex.Val, text.Cols), someSteps()
	exact, grad := anchorAtZero(ex)
	at := &compact.Anchor[float64]{Y: ex.Y, Slope: exact.Slope, Gain: 1}
	z, metric := new(compact.Iterate), filled(text.Cols, 0.5)
	product := func(p compact.Product) func() {
		perRow, x := normals[float32](text.Rows), normals[float32](text.Cols)
		return func() { a.Apply(p, perRow, x, 0) }
	}
	epoch := func(reset func()) func() {
		const batch = 4
		return func() {
			reset()
			z.Steps(a, at, steps, batch)
		}
	}
	w := normals[float32](text.Cols)
	lanes := func(v float32) [compact.Lanes]float32 {
		return [compact.Lanes]float32(slices.Repeat([]float32{v}, compact.Lanes))
	}
	rule := compact.Rules{Scale: lanes(1e-5), Square: lanes(1), Base: lanes(1e-3), Gain: lanes(0.1), Weight: lanes(1)}
	rules := slices.Repeat([]compact.Rules{rule}, compact.Blocks(text.Rows))
	linearized := slices.Clone(rules)
	all := jobs{"compact.linearizeF32": {text.Rows, func() { compact.Linearize(linearized) }}}
	for name, run := range map[string]func(){
		"mulVec":             product(compact.Product{}),
		"mulVecSquares":      product(compact.Product{Squares: true}),
		"mulTransVec":        product(compact.Product{Transposed: true}),
		"mulTransVecSquares": product(compact.Product{Transposed: true, Squares: true}),
		"sgd":                epoch(func() { z.ResetPlain(text.Cols) }),
		"steps":              epoch(func() { z.Reset(nil, 0, grad, nil, 1) }),
		"stepsMetric":        epoch(func() { z.Reset(nil, 0, grad, metric, 1) }),
		"relax": func() {
			for rows := steps.Rows; len(rows) > 0; {
				n, entries := a.Fitting(rows)
				rows = rows[a.Relax(w, nil, rows[:n], entries, rules, &compact.Relaxing{Radius: math.MaxFloat32}):]
			}
		},
		"sweep": func() {
			for rows := steps.Rows; len(rows) > 2; rows = rows[1:] {
				a.Sweep(w, 1e-3, int(rows[0]), int(rows[1]), int(rows[2]))
			}
		},
	} {
		all["compact."+name+"F32"] = job{len(ex.Idx), run}
	}
	return all
}

// buildJobs are the passes that make a compact matrix, and carry vectors to and from it.
func buildJobs() jobs {
	a := text.Generate(1).Rows
	plain := compact.NewBuilder(nil, a, text.Cols, compact.Int16, false)
	folded := compact.NewBuilder(nil, a, text.Cols, compact.Int16, true)
	folded.Matrix.Own = make([]float64, text.Rows)
	number, counts := make([]int32, text.Cols), make([]uint8, text.Cols)
	for j := range number {
		number[j] = int32(j)
	}
	renumbered, squares, room := make([]int32, len(a.Idx)), make([]float64, text.Rows), new(compact.Places)
	double, read, single := normals[float64](length), normals[float64](length), normals[float32](length)
	z := new(compact.Iterate)
	z.Reset(nil, 0, double, nil, 1)
	return jobs{
		"compact.pairF64":     {length, func() { z.Reset(double, 1, double, nil, 1) }},
		"compact.unpairF64":   {length, func() { z.Read(read) }},
		"compact.roundF64":    {len(a.Idx), func() { plain.Round(0, text.Rows, squares) }},
		"compact.shortenInt":  {len(a.Idx), func() { plain.Number(0, text.Rows) }},
		"compact.renumberInt": {len(a.Idx), func() { compact.Renumber(renumbered, a.Idx, number) }},
		"compact.findSunkInt": {len(a.Idx), func() { folded.Renumber(0, text.Rows, number, room, func(int64, []int32) {}) }},
		"compact.countInt": {len(a.Idx), func() {
			clear(counts)
			compact.Count(counts, a.Idx)
		}},
		"compact.narrowF64": {length, func() { compact.Narrow(single, double, 1) }},
		"compact.widenF64":  {length, func() { compact.Widen(double, single, 1) }},
	}
}
