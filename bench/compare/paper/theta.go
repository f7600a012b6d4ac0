package main

import (
	"fmt"

	"github.com/anita/anita/bench/compare/internal/chart"
	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver"
)

// wideText has more columns than rows, so the tuned schedule takes no diagonal, and θ alone accelerates it.
var wideText = synthetic.Shape{Rows: 4000, Cols: 12_000, PerRow: 40, Spread: 0.4}

// thetaFigure shows the tuned schedule with its own θ and with θ = 1, under a strong and a weak penalty.
func thetaFigure(seeds, passes int) (chart.Figure, error) {
	figure := chart.Figure{XLabel: "data passes", YLabel: "f − f*", LogY: true}
	ex := wideText.Generate(1)
	d, err := newDataset("generated text", wideText.Cols, kernels.Examples{X: kernels.CSR(ex.Rows), Y: ex.Y})
	if err != nil {
		return figure, err
	}
	both := []method{tuned, {name: "anita-tuned, θ = 1", run: anita(solver.Tuned, force.SVRG)}}
	for _, c := range []float64{1, 1e4} {
		mu := 1 / (c * float64(wideText.Rows))
		best, err := d.solve(mu)
		if err != nil {
			return figure, err
		}
		s, panel := setting{d, mu, best.Objective, seeds, passes}, chart.Panel{Title: fmt.Sprintf("%s, C = %g", d.name, c)}
		for _, m := range both {
			line, err := s.series(&m)
			if err != nil {
				return figure, err
			}
			panel.Series = append(panel.Series, line)
		}
		figure.Panels = append(figure.Panels, panel)
	}
	return figure, nil
}
