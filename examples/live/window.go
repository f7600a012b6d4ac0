package main

import "github.com/anita/anita/sparse"

// window keeps the latest rows without making garbage. It fills one buffer to
// twice its size, and then moves the newer half to the other.
type window struct {
	size           int
	filling, spare *buffer
}

type buffer struct {
	rows   sparse.Builder
	labels []float64
}

func newWindow(size int) *window { return &window{size, newBuffer(2 * size), newBuffer(2 * size)} }

func newBuffer(rows int) *buffer {
	b := &buffer{rows: sparse.Builder{SumRepeats: true}, labels: make([]float64, 0, rows)}
	b.rows.Grow(rows, rows*fields)
	return b
}

func (b *buffer) add(r row, label float64) error {
	if err := b.rows.AddRow(r.idx, r.val); err != nil {
		return err
	}
	b.labels = append(b.labels, label)
	return nil
}

func (w *window) add(r row, label float64) error {
	if len(w.filling.labels) == 2*w.size {
		if err := w.swap(); err != nil {
			return err
		}
	}
	return w.filling.add(r, label)
}

func (w *window) swap() error {
	kept := w.latest(w.size)
	w.filling, w.spare = w.spare, w.filling
	w.filling.rows.Reset()
	w.filling.labels = w.filling.labels[:0]
	for i, label := range kept.Labels {
		idx, val := kept.X.Row(i)
		if err := w.filling.add(row{idx, val}, label); err != nil {
			return err
		}
	}
	return nil
}

// latest returns up to n rows without a copy. They are valid until the next add.
func (w *window) latest(n int) *sparse.Dataset {
	all := sparse.Dataset{X: w.filling.rows.Matrix(), Labels: w.filling.labels}
	return all.Slice(max(len(all.Labels)-n, 0), len(all.Labels))
}
