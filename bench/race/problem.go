package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// problem is a data set and a C. Its labels are ±1, or 0, 1, 2… for many classes.
type problem struct {
	name      string
	data      *sparse.Dataset
	c         float64
	positives []float64 // the label that each weight vector scores
	optimum   float64   // a lower bound within 1e-9
}

// loadProblem takes FILE:C, or FILE:C:unit to scale the rows to unit length first.
func loadProblem(spec string) (*problem, error) {
	rest, unit := strings.CutSuffix(spec, ":unit")
	cut := strings.LastIndex(rest, ":")
	c, err := strconv.ParseFloat(rest[cut+1:], 64)
	if cut < 0 || err != nil {
		return nil, fmt.Errorf("%q is not FILE:C", spec)
	}
	d, err := datafile.Load(rest[:cut], datafile.Options{})
	if err != nil {
		return nil, err
	}
	p := &problem{name: fmt.Sprintf("%s, C = %v", strings.TrimSuffix(filepath.Base(rest[:cut]), ".gz"), c), c: c}
	p.data = &sparse.Dataset{X: d.X, Labels: p.relabel(d.Labels)}
	if unit {
		if p.data.X, err = unitRows(d.X); err != nil {
			return nil, err
		}
	}
	// Our solver only proposes the point. The bound comes from evaluate.
	m, _, err := model.Train(context.Background(), p.data, model.Options{C: c, Tolerance: 1e-10})
	if err != nil {
		return nil, err
	}
	objective, gap := p.evaluate(p.weights(m))
	if p.optimum = objective - gap; !(gap <= 1e-9*objective) {
		return nil, fmt.Errorf("%s: the optimum is known only to %.1e", p.name, gap/objective)
	}
	return p, nil
}

func (p *problem) relabel(labels []float64) (out []float64) {
	classes := slices.Compact(slices.Sorted(slices.Values(labels)))
	for k := range classes {
		p.positives = append(p.positives, float64(k))
	}
	for _, y := range labels {
		k, _ := slices.BinarySearch(classes, y)
		if len(classes) == 2 {
			k, p.positives = 2*k-1, []float64{1}
		}
		out = append(out, float64(k))
	}
	return out
}

func unitRows(x *sparse.Matrix) (*sparse.Matrix, error) {
	var scaled []float64
	for i := range x.Rows() {
		_, val := x.Row(i)
		var length float64
		for _, v := range val {
			length = math.Hypot(length, v)
		}
		for _, v := range val {
			scaled = append(scaled, v/length)
		}
	}
	return sparse.New(x.Cols(), x.CSR().Ptr, x.CSR().Idx, scaled)
}

// size returns the number of weights, over all vectors.
func (p *problem) size() int { return len(p.positives) * p.data.X.Cols() }

func (p *problem) weights(m *model.Model) []float64 {
	w := make([]float64, p.size())
	for k := range p.positives {
		for j, weight := range m.Weights(k) {
			w[k*m.Columns()+int(j)] = weight
		}
	}
	return w
}

// evaluate returns the objective and the duality gap, summed over the vectors.
// It is the judge, so it shares no code with the solver.
func (p *problem) evaluate(weights []float64) (objective, gap float64) {
	x := p.data.X
	n, lambda := float64(x.Rows()), 1/(p.c*float64(x.Rows()))
	for k, positive := range p.positives {
		w, grad := weights[k*x.Cols():][:x.Cols()], make([]float64, x.Cols())
		for i, label := range p.data.Labels {
			idx, val := x.Row(i)
			margin, y := 0.0, -1.0
			if label == positive {
				y = 1
			}
			for e, j := range idx {
				margin += val[e] * w[j]
			}
			objective += (max(-y*margin, 0) + math.Log1p(math.Exp(-math.Abs(margin)))) / n
			slope := -y / (1 + math.Exp(y*margin)) / n
			for e, j := range idx {
				grad[j] += slope * val[e]
			}
		}
		for j, g := range grad {
			objective += lambda / 2 * w[j] * w[j]
			gap += (g + lambda*w[j]) * (g + lambda*w[j]) / (2 * lambda)
		}
	}
	return objective, gap
}
