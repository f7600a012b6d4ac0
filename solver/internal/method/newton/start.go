package newton

import (
	"context"
	"math"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// The sample has at most one row in leastEvery, and its Hessian costs at most samplePasses. A larger one
	// costs more than it saves, since its short runs of rows wait on memory.
	leastEvery, samplePasses = 16, 0.8
	// It is of no use with fewer rows than leastRows, or than rowsPerColumn for each column.
	// It would overfit if its rarer class had fewer than eventsPerColumn.
	leastRows, rowsPerColumn, eventsPerColumn = 512, 10, 2
	// There are at most so many passes over it. A step that fails is cut by backOff.
	mostSamplePasses, backOff = 16, 0.25
	// A column is rare if the sample has less of it than rareRows of its largest value would give. It then gets the
	// curvature of priorRows such rows as a ridge, or a few rows of one class would send its weight far off.
	rareRows, priorRows = 50, 4
	// zeroCurvature is a row's curvature at the margin 0.
	zeroCurvature = 0.25
)

// sampleStart is the first epoch of a cold fit. It minimises the loss of a sample of the rows, with one Hessian and secants.
// The result is a move like any other, so a sample that misleads costs time and nothing else.
type sampleStart struct {
	every int // see rows.Pass; 0 unless the epoch is due

	plan  objective.Pass
	rows  float64
	ridge []float64
	best  objective.Point // its rows are the block's
}

func (n *fullSteps) planSample(costs cost.Model, rows, order float64) {
	allRows := rows * costs.Draw(order, costs.RowLength())
	if n.f.A.Tabled {
		allRows = costs.TableHessian()
	}
	every := max(leastEvery, allRows/(samplePasses*costs.Pass()))
	if rows/every >= max(leastRows, rowsPerColumn*order) {
		n.every = int(every)
	}
}

func (n *fullSteps) startOnSample(ctx context.Context, s *method.State) {
	if n.countClasses(ctx) >= eventsPerColumn*float64(n.hessian.Size()) {
		n.factorSample(ctx, s)
		slice.Copy(n.move, n.minimizeSample(ctx, s))
		kernels.Axpy(-1, s.At.W, n.move)
		n.take(ctx, s, true, false)
	} else if !n.startsBare() {
		n.f.SetRows(ctx, s.At)
	}
	n.every, n.promise = 0, 0
}

// countClasses sets the sample's rows, and returns how many of them have the rarer class and a weight.
func (n *fullSteps) countClasses(ctx context.Context) (rarer float64) {
	l, shards := n.f.Logistic, n.f.Shards
	var rows, weighted, lead float64
	n.f.A.EachSampled(ctx, n.every, func(lo, hi int) {
		rows += float64(hi - lo)
		for i := lo; i < hi; i++ {
			if slice.OrOne(l.Weight, i) > 0 {
				weighted++
				lead += l.Y[i]
			}
		}
	})
	n.rows = shards.Total(rows)
	return (shards.Total(weighted) - math.Abs(shards.Total(lead))) / 2
}

// minimizeSample steps until a step promises no more than the sample's noise would, and returns the weights after that one.
func (n *fullSteps) minimizeSample(ctx context.Context, s *method.State) (w []float64) {
	best, trial := &n.best, &n.trial
	noise := float64(n.hessian.Size()) / (2 * n.rows)
	n.secants.restart(best)
	n.promise = n.secants.step(ctx, n.hessian, n.move, best.Grad)
	n.stretchesFirst(best)
	for pass := 0; pass < mostSamplePasses && n.promise > 0 && ctx.Err() == nil; pass++ {
		slice.Copy(trial.W, best.W)
		kernels.Axpy(1, n.move, trial.W)
		if n.promise <= noise {
			return trial.W
		}
		n.passSample(ctx, s, trial)
		if !(trial.Objective < best.Objective) {
			kernels.Scale(backOff, n.move)
			continue
		}
		*best, *trial = *trial, *best
		n.secants.add(best)
		n.promise = n.secants.step(ctx, n.hessian, n.move, best.Grad)
	}
	return best.W
}

// factorSample evaluates the sample at the snapshot, finds its rare columns, and factors its Hessian.
func (n *fullSteps) factorSample(ctx context.Context, s *method.State) {
	f, h := n.f, n.hessian
	f.Resize(len(s.At.W), &n.best.W, &n.best.Grad)
	slice.Copy(n.best.W, s.At.W)
	f.Resize(f.A.Cols, &n.ridge)
	f.A.MeasureSample(ctx, n.ridge, n.every)
	n.plan = objective.Pass{Bare: f.A.Tabled, Every: n.every, Mass: f.Mass * n.rows / float64(f.A.AllRows)}

	sum := h.Clear()
	if f.A.Tabled {
		n.plan.Hessian = sum
	}
	n.passSample(ctx, s, &n.best) // its weights are zero, so no ridge counts
	n.plan.Hessian = nil
	if !f.A.Tabled {
		h.AddSample(ctx, &n.best, n.every)
	}
	h.Complete(1 / n.plan.Mass)
	for j, largest := range n.ridge {
		oneRow := zeroCurvature * largest / n.rows
		n.ridge[j] = 0
		if h.Row(j)[j] < rareRows*oneRow {
			n.ridge[j] = priorRows * oneRow
		}
		h.Row(j)[j] += n.ridge[j]
	}
	h.Factor(ctx)
}

func (n *fullSteps) passSample(ctx context.Context, s *method.State, at *objective.Point) {
	at.Rows = *s.Block.Room()
	n.f.Pass(ctx, at, n.plan)
	for j, ridge := range n.ridge {
		at.Objective += ridge * at.W[j] * at.W[j] / 2
		at.Grad[j] += ridge * at.W[j]
	}
	s.Budget.Visit(n.rows)
}
