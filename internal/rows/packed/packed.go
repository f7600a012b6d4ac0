// Package packed holds a matrix for many exact products.
//
// The rows are cut into bands, and each band is grouped rows. Those have 16-bit indices, so of a wider matrix they hold only
// the frequent columns, renumbered. A band's other entries are a list in about the order of the columns.
// Where most values are 1, those entries are grouped apart, without their values.
package packed

import (
	"sync"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Matrix is a copy of some rows. It never changes.
type Matrix struct {
	rows, cols int
	frequent   []int32 // the columns of the grouped rows; nil if those are all, under their own numbers
	bands      []band
}

// band holds the rows from lo to hi−1.
type band struct {
	lo, hi   int
	frequent []grouped.Matrix // one, or else the ones and the other values
	rare     []list
	plain    csr.Rows // unless it has no rows, it stands in place of both
}

// work is the vectors over the frequent columns that one call needs.
type work struct{ x, sum grouped.Vector }

var pool = sync.Pool{New: func() any { return new(work) }}

// MulVec sets dst = A·x.
func (p *Matrix) MulVec(dst, x []float64) {
	slice.SameLength(len(dst), p.rows)
	slice.SameLength(len(x), p.cols)
	w, _ := pool.Get().(*work)
	defer pool.Put(w)
	p.gather(&w.x, x)
	for k := range p.bands {
		b := &p.bands[k]
		b.mul(dst[b.lo:b.hi], w.x, x)
	}
}

// MulTransVecAdd adds Aᵀ·r to x.
func (p *Matrix) MulTransVecAdd(x, r []float64) {
	slice.SameLength(len(r), p.rows)
	slice.SameLength(len(x), p.cols)
	w, _ := pool.Get().(*work)
	defer pool.Put(w)
	p.clear(&w.sum)
	for k := range p.bands {
		b := &p.bands[k]
		b.mulTransAdd(w.sum, x, r[b.lo:b.hi])
	}
	w.sum.AddTo(x, p.frequent)
}

// Gradient is [csr.Examples.Gradient] for these rows.
func (p *Matrix) Gradient(grad, x, y, weight, margin, slope []float64) (loss float64) {
	slice.SameLength(len(grad), p.cols)
	slice.SameLength(len(x), p.cols)
	slice.SameLength(len(y), p.rows)
	w, _ := pool.Get().(*work)
	defer pool.Put(w)
	p.gather(&w.x, x)
	p.clear(&w.sum)
	var scratch [bandRows]float64
	for k := range p.bands { // a band is still in the cache for its second product
		b := &p.bands[k]
		y, margin, slope := y[b.lo:b.hi], slice.Part(margin, b.lo, b.hi), slice.Part(slope, b.lo, b.hi)
		if margin == nil {
			margin, slope = scratch[:len(y)], scratch[:len(y)]
		}
		b.mul(margin, w.x, x)
		loss += vector.Slopes(slope, margin, y, slice.Part(weight, b.lo, b.hi))
		b.mulTransAdd(w.sum, grad, slope)
	}
	w.sum.AddTo(grad, p.frequent)
	return loss
}

// width returns the number of columns of the grouped rows.
func (p *Matrix) width() int {
	if p.frequent == nil {
		return p.cols
	}
	return len(p.frequent)
}

func (p *Matrix) gather(v *grouped.Vector, x []float64) {
	v.Fit(nil, p.width())
	v.Set(x, p.frequent)
}

func (p *Matrix) clear(v *grouped.Vector) {
	v.Fit(nil, p.width())
	v.Clear()
}

func (b *band) mul(dst []float64, frequent grouped.Vector, x []float64) {
	if b.plain.Len() > 0 {
		b.plain.MulVec(dst, x)
		return
	}
	clear(dst)
	for k := range b.frequent {
		b.frequent[k].MulVecAdd(dst, frequent, false)
	}
	for k := range b.rare {
		b.rare[k].mulAdd(dst, x, false)
	}
}

func (b *band) mulTransAdd(frequent grouped.Vector, x, r []float64) {
	if b.plain.Len() > 0 {
		b.plain.MulTransVecAdd(x, r)
		return
	}
	for k := range b.rare {
		b.rare[k].mulAdd(r, x, true)
	}
	for k := range b.frequent {
		b.frequent[k].MulTransVecAdd(frequent, r, false)
	}
}
