package model

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/sparse"
)

// compact renumbers the columns of x if there are more of them than entries,
// as with hashed features. Otherwise it returns x, and no index.
func compact(x *sparse.Matrix) (*sparse.Matrix, *columns.Index, error) {
	if x.Cols() <= max(x.NonZeros(), 1024) {
		return x, nil, nil
	}
	a, index := x.CSR(), new(columns.Index)
	used := slices.Clone(a.Idx)
	slices.Sort(used)
	for _, j := range slices.Compact(used) {
		index.Add(j)
	}
	for k, j := range a.Idx {
		used[k] = index.Find(j)
	}
	x, err := sparse.New(len(index.List()), a.Ptr, used, a.Val)
	return x, index, err
}

// initial returns the starting point that Options.Init gives a class.
func (t *trainer) initial(class int) (w []float64, intercept float64, err error) {
	from := t.opts.Init
	if from == nil {
		return nil, 0, nil
	}
	if !slices.ContainsFunc(from.classes, func(name string) bool { return slices.Contains(t.classes.names, name) }) {
		return nil, 0, errors.New("the model to continue from has none of the data's labels")
	}
	k := slices.Index(from.classes, t.classes.names[class])
	if k < 0 {
		return nil, 0, nil
	}
	w = make([]float64, t.width)
	for column, weight := range from.Weights(k) {
		if at := t.shape.place(column); at >= 0 {
			w[at] = weight
		}
	}
	return w, from.Intercept(k), nil
}

// parallel runs f(0) to f(n−1) on up to the given number of goroutines, the
// caller's included, and returns the first error in that order.
func parallel(n, threads int, f func(i int) error) error {
	errs := make([]error, n)
	var next atomic.Int64
	work := func() {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			errs[i] = f(i)
		}
	}
	var workers sync.WaitGroup
	for range min(n, threads) - 1 {
		workers.Go(work)
	}
	work()
	workers.Wait()
	return cmp.Or(errs...)
}
