package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// point is a size of problem: n, and L/μ.
type point struct{ rows, condition int }

// sweep is a run of problems in which one of the two grows.
type sweep struct {
	name   string
	points []point
	grown  func(point) int
}

// sweeps keep L/μ well above n, where the table tells its methods apart.
var sweeps = []sweep{
	{"L/μ", []point{{64, 1 << 10}, {64, 1 << 12}, {64, 1 << 14}, {64, 1 << 16}}, func(p point) int { return p.condition }},
	{"n", []point{{64, 1 << 14}, {128, 1 << 14}, {256, 1 << 14}, {512, 1 << 14}}, func(p point) int { return p.rows }},
}

// growth is what a method needs at each point of a sweep.
type growth struct {
	gradients      []float64
	fitted, stated float64 // exponents
}

// graded returns rows with random labels, each of whose columns is half the size of the
// one before. Some direction is then flatter than any μ of a sweep, so L/μ is the true condition number.
func graded(rows int) (*dataset, error) {
	const cols = 12
	random, ex := rand.New(rand.NewPCG(1, 0)), kernels.Examples{X: kernels.CSR{Ptr: []int64{0}}}
	sign := func() float64 { return float64(2*random.IntN(2) - 1) }
	for range rows {
		for j := range cols {
			ex.X.Idx, ex.X.Val = append(ex.X.Idx, int32(j)), append(ex.X.Val, math.Ldexp(sign(), -j))
		}
		ex.X.Ptr, ex.Y = append(ex.X.Ptr, int64(len(ex.X.Idx))), append(ex.Y, sign())
	}
	return newDataset("graded", cols, ex)
}

// gradientsNeeded returns the mean count at which m has cut the error at zero by a factor of a million.
func gradientsNeeded(m *method, at point, seeds int) (mean float64, err error) {
	const cut = 1e-6
	d, err := graded(at.rows)
	if err != nil {
		return 0, err
	}
	mu := d.problem.L / float64(at.condition)
	best, err := d.solve(mu)
	if err != nil {
		return 0, err
	}
	goal, limit := best.Objective+cut*(math.Ln2-best.Objective), 100*float64(at.condition)
	for seed := range m.seeds(seeds) {
		needed := math.Inf(1)
		err = m.run(d, mu, seed, func(passes, objective float64) bool {
			if objective <= goal {
				needed = min(needed, passes)
			}
			return objective > goal && passes < limit
		})
		if err != nil {
			return 0, err
		}
		mean += needed * float64(at.rows) / float64(m.seeds(seeds))
	}
	return mean, nil
}

// measure fits an exponent to m's counts, and one to the table's at the same points.
func (s *sweep) measure(m *method, seeds int) (g growth, err error) {
	var sizes, stated []float64
	for _, at := range s.points {
		needed, err := gradientsNeeded(m, at, seeds)
		if err != nil {
			return g, fmt.Errorf("%s at %+v: %w", m.name, at, err)
		}
		g.gradients = append(g.gradients, needed)
		sizes = append(sizes, float64(s.grown(at)))
		stated = append(stated, m.gradients(float64(at.rows), float64(at.condition)))
	}
	g.fitted, g.stated = exponent(sizes, g.gradients), exponent(sizes, stated)
	return g, nil
}

// exponent returns the slope of log y against log x, by least squares.
func exponent(x, y []float64) float64 {
	var centre, covariance, variance float64
	for _, v := range x {
		centre += math.Log(v) / float64(len(x))
	}
	for k, v := range x {
		deviation := math.Log(v) - centre
		covariance += deviation * math.Log(y[k])
		variance += deviation * deviation
	}
	return covariance / variance
}

// growthTables measures each method that has a count with a penalty. It returns
// the rows of a CSV file with every count, and a Markdown table of the exponents.
func growthTables(sweeps []sweep, seeds int) (rows [][]string, table string, err error) {
	rows = [][]string{{"growing", "method", "n", "condition", "gradients", "fitted_exponent", "stated_exponent"}}
	header, rule := "| method |", "|---|"
	for _, s := range sweeps {
		header += fmt.Sprintf(" exponent of %s | stated | gradients at the largest |", s.name)
		rule += "--:|--:|--:|"
	}
	table = header + "\n" + rule + "\n"
	for _, m := range methods {
		if m.gradients == nil {
			continue
		}
		table += "| " + m.name + " |"
		for _, s := range sweeps {
			g, err := s.measure(&m, seeds)
			if err != nil {
				return nil, "", err
			}
			fitted, stated := fmt.Sprintf("%.2f", g.fitted), fmt.Sprintf("%.2f", g.stated)
			for k, at := range s.points {
				gradients := fmt.Sprintf("%.0f", g.gradients[k])
				rows = append(rows, []string{s.name, m.name, fmt.Sprint(at.rows), fmt.Sprint(at.condition), gradients, fitted, stated})
			}
			table += fmt.Sprintf(" %s | %s | %.0f k |", fitted, stated, g.gradients[len(s.points)-1]/1e3)
		}
		table += "\n"
	}
	return rows, table, nil
}
