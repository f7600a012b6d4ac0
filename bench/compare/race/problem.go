package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// The kinds of problem, beside the plain one.
const (
	l1      = "l1"
	softmax = "softmax"
)

// problem is a data set and an objective. Its labels are ±1, or 0, 1, 2… for many classes.
type problem struct {
	name, kind string
	data       *sparse.Dataset
	options    model.Options
	positives  []float64 // the label that each weight vector scores
	optimum    float64   // a lower bound, within a hundredth of the target

	ours            *sparse.Dataset // data itself, unless that is standardized
	offsets, scales []float64       // nil unless it is
}

// loadProblem takes FILE:C, with any of :l1, :l1:standardized or :softmax, and then :rows=N for a sample of the rows.
// FILE is as load takes it.
func loadProblem(spec string) (*problem, error) {
	p := &problem{}
	spec, sampleSize, sampled := strings.Cut(spec, ":rows=")
	spec, standardized := strings.CutSuffix(spec, ":standardized")
	for _, kind := range []string{l1, softmax} {
		if rest, found := strings.CutSuffix(spec, ":"+kind); found {
			spec, p.kind = rest, kind
		}
	}
	cut := strings.LastIndex(spec, ":")
	c, err := strconv.ParseFloat(spec[cut+1:], 64)
	if cut < 0 || err != nil {
		return nil, fmt.Errorf("%q is not FILE:C", spec)
	}
	d, err := load(spec[:cut])
	if err != nil {
		return nil, err
	}
	p.name = fmt.Sprintf("%s, C = %v", strings.Replace(filepath.Base(spec[:cut]), ".gz", "", 1), c)
	if sampled {
		if d, err = sample(d, sampleSize); err != nil {
			return nil, err
		}
		p.name += ", " + sampleSize + " rows"
	}
	p.data = &sparse.Dataset{X: d.X, Labels: p.relabel(d.Labels)}
	p.ours = p.data
	p.options = model.Options{C: c, Multinomial: p.kind == softmax}
	if p.kind == l1 {
		p.options.L1Ratio = 1
	}
	if standardized {
		if p.kind != l1 || len(p.positives) > 1 {
			return nil, errors.New(":standardized is for two classes, and follows :l1")
		}
		p.name += ", standardised, with offsets"
		if err := p.standardize(); err != nil {
			return nil, err
		}
	}
	return p, p.findOptimum()
}

// load reads a file. FILE+log replaces its values v by log(1 + |v|), with their signs, in the columns that are not
// all ones. clicks=N is no file, but so many generated clicks.
func load(name string) (*sparse.Dataset, error) {
	if size, generated := strings.CutPrefix(name, "clicks="); generated {
		n, err := strconv.Atoi(size)
		if err != nil || n < 2 {
			return nil, fmt.Errorf("%s: give a number of rows from 2 up", name)
		}
		ex := synthetic.Clicks(n, 1)
		x, err := sparse.New(synthetic.ClickColumns, ex.Ptr, ex.Idx, ex.Val)
		return &sparse.Dataset{X: x, Labels: ex.Y}, err
	}
	name, logged := strings.CutSuffix(name, "+log")
	d, err := datafile.Load(name, datafile.Options{})
	if err != nil || !logged {
		return d, err
	}
	a, isCount := d.X.CSR(), map[int32]bool{}
	for k, v := range a.Val {
		isCount[a.Idx[k]] = isCount[a.Idx[k]] || v != 1
	}
	val := slices.Clone(a.Val)
	for k, v := range val {
		if isCount[a.Idx[k]] {
			val[k] = math.Copysign(math.Log1p(math.Abs(v)), v)
		}
	}
	x, err := sparse.New(d.X.Cols(), a.Ptr, a.Idx, val)
	return &sparse.Dataset{X: x, Labels: d.Labels}, err
}

// sample returns random rows of d, as many as the number in size, without the columns that they leave empty.
func sample(d *sparse.Dataset, size string) (*sparse.Dataset, error) {
	n, err := strconv.Atoi(size)
	if err != nil || n < 2 || n > len(d.Labels) {
		return nil, fmt.Errorf("rows=%s: give a number from 2 to %d", size, len(d.Labels))
	}
	part, a := new(sparse.Dataset), kernels.CSR{Ptr: []int64{0}}
	for _, i := range rand.New(rand.NewPCG(1, uint64(n))).Perm(len(d.Labels))[:n] {
		idx, val := d.X.Row(i)
		a.Idx, a.Val = append(a.Idx, idx...), append(a.Val, val...)
		a.Ptr = append(a.Ptr, int64(len(a.Idx)))
		part.Labels = append(part.Labels, d.Labels[i])
	}
	used := slices.Compact(slices.Sorted(slices.Values(a.Idx)))
	columns.FindAll(a.Idx, a.Idx, used)
	part.X, err = sparse.New(len(used), a.Ptr, a.Idx, a.Val)
	return part, err
}

// repeats returns the number of fits that one timing is the median of. A single fit of microseconds would time a cold cache.
func (p *problem) repeats() int {
	const entries, most = 1 << 20, 301
	return min(1+entries/p.data.X.NonZeros(), most)
}

// findOptimum lets our solver propose the point. The bound comes from the judge.
func (p *problem) findOptimum() error {
	opts := p.options
	opts.Tolerance = target / 1000
	m, report, err := model.Train(context.Background(), p.ours, opts)
	if err == nil && slices.Contains(report.Methods(), "dual") { // the judge goes by the gradient, which a warm start must bring down too
		opts.Init = m
		m, _, err = model.Train(context.Background(), p.ours, opts)
	}
	if err != nil {
		return err
	}
	objective, lower := p.judge(p.weights(m))
	if !(objective-lower <= target/100*objective) {
		return fmt.Errorf("%s: the optimum is known only to %.1e", p.name, 1-lower/objective)
	}
	p.optimum = lower
	return nil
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

// size returns the number of weights, over all vectors.
func (p *problem) size() int { return len(p.positives) * p.data.X.Cols() }

func (p *problem) weights(m *model.Model) []float64 {
	w := make([]float64, p.size())
	for k := range p.positives {
		for j, weight := range m.Weights(k) {
			if int(j) < p.data.X.Cols() {
				w[k*p.data.X.Cols()+int(j)] = weight * slice.OrOne(p.scales, int(j))
			}
		}
	}
	return w
}

// distance returns (f − f*)/f*.
func (p *problem) distance(weights []float64) float64 {
	objective, _ := p.judge(weights)
	return (objective - p.optimum) / p.optimum
}
