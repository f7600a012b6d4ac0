package solver

import (
	"context"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// The caller's weights have f.classes numbers a column. The fit's are padded to
// its width, leave out unused columns, and may be scaled and folded. In all functions here,
// columns is that of [Solver.callersColumns].

// importPrior completes the offsets, with the margins of the prior and of the fixed columns.
func (f *fit) importPrior(ctx context.Context, columns []int32) error {
	o, prior := f.objective, f.opts.Prior
	if prior == nil && o.A.Fixed == nil {
		return nil
	}
	var room []float64
	if prior != nil {
		room = f.unfoldedBuffer()
	}
	if prior != nil && columns != nil {
		o.Resize(len(columns), &f.prior)
		f.eachColumn(columns, func(ours, callers int) { f.prior[ours] = f.opts.Prior[callers] })
		prior = f.prior
	}
	if o.Shards != nil { // as in minimize
		ctx = context.WithoutCancel(ctx)
	}
	o.SetPrior(ctx, prior, room, f.At)
	var err error
	if row := o.FarOffset(huge); row >= 0 {
		err = fault.InRow(row, "the row's offset, or its margin under the prior, is beyond %v", huge)
	}
	return o.Shards.Agree(err)
}

// importStart sets the snapshot's weights to the starting point.
func (f *fit) importStart(columns []int32) {
	o, opts := f.objective, &f.opts
	slice.Clear(f.At.W)
	if opts.Intercept {
		o.Intercepts(f.At.W)[0] = opts.StartIntercept
		copy(o.Intercepts(f.At.W), opts.StartIntercepts)
	}
	if opts.Start != nil {
		f.importWeights(columns)
	}
	for class := range f.classes {
		o.Intercepts(f.At.W)[class] = f.shiftIntercept(class, 1)
	}
}

func (f *fit) importWeights(columns []int32) {
	o, start := f.objective, f.opts.Start
	unfolded := start
	if columns != nil || o.Width != f.classes || o.Rescaled() {
		unfolded = f.unfoldedBuffer()
		slice.Clear(unfolded)
		f.eachColumn(columns, func(ours, callers int) { copy(unfolded[ours:], start[callers:][:f.classes]) })
		o.FromCallers(unfolded)
	}
	o.A.Fold(o.Weights(f.At.W), unfolded, o.Width)
	if o.Softmax != nil { // no step changes the sum of a column's weights
		o.Softmax.Centre(o.Weights(f.At.W))
	}
}

// importZero sets the snapshot's weights to the caller's zeros, for a fit with a prior.
func (f *fit) importZero() {
	o, unfolded := f.objective, f.unfoldedBuffer()
	slice.Clear(unfolded)
	o.FromCallers(unfolded)
	slice.Clear(f.At.W)
	o.A.Fold(o.Weights(f.At.W), unfolded, o.Width)
}

// export returns the snapshot, with weights for the given number of columns.
func (f *fit) export(columns []int32, cols int) *Result {
	o := f.objective
	// The spare capacity lets a model pad the weights where they are.
	weights := scratch.Large[float64](cols * o.Width)[:cols*f.classes]
	r := &Result{Weights: weights, Stop: f.stop, Progress: f.progress()}
	r.Methods = append(r.Methods, f.methods...)
	if f.classes == 1 {
		r.Intercept = f.shiftIntercept(0, -1)
	} else {
		r.Intercepts = make([]float64, f.classes)
		for class := range r.Intercepts {
			r.Intercepts[class] = f.shiftIntercept(class, -1)
		}
	}
	if columns == nil && o.Width == f.classes {
		o.A.Unfold(r.Weights, o.Weights(f.At.W), o.Width)
		o.ToCallers(r.Weights)
		return r
	}
	unfolded := o.Weights(f.At.W)
	if o.A != o.A.Unfolded || o.Rescaled() {
		unfolded = f.unfoldedBuffer()
		o.A.Unfold(unfolded, o.Weights(f.At.W), o.Width)
		o.ToCallers(unfolded)
	}
	slice.Copy(r.Weights, f.opts.Prior) // for the unused columns
	f.eachColumn(columns, func(ours, callers int) { copy(r.Weights[callers:][:f.classes], unfolded[ours:]) })
	return r
}

func (f *fit) unfoldedBuffer() []float64 {
	f.objective.Resize(f.objective.A.Unfolded.Cols*f.objective.Width, &f.unfolded)
	return f.unfolded
}

// eachColumn tells visit where each column's weights start, in the unfolded vector and in the caller's.
func (f *fit) eachColumn(columns []int32, visit func(ours, callers int)) {
	for k := range f.objective.A.Unfolded.Cols {
		j := k
		if columns != nil {
			j = int(columns[k])
		}
		visit(k*f.objective.Width, j*f.classes)
	}
}
