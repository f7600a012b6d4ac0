package compact

import (
	"sync"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// A column is carried once it has had this many terms. With the rest of a block of rows, float32 then sums at most 512.
const carriedTerms = 512 - callRows

// Carried is a matrix whose sums over the rows keep their digits. A float32 sum loses them as it
// grows, so the sum of a frequent column is moved to a float64 now and then.
type Carried struct {
	Matrix

	columns []int32 // those that are carried
	due     []int32 // places in columns, block by block
	ends    []int   // by block of callRows rows: where its part of due ends
}

// NewCarried is New, with a plan of when to carry each column.
func NewCarried[P int32 | int64, V float](ptr []P, idx []int32, val []V, cols int) *Carried {
	c := &Carried{Matrix: *New(ptr, idx, val, cols)}
	if c.Len() <= carriedTerms {
		return c
	}
	terms, places := make([]uint16, cols), map[int32]int32{}
	for lo := 0; lo < c.Len(); lo += callRows {
		for _, j := range idx[ptr[lo]:ptr[min(lo+callRows, c.Len())]] {
			terms[j]++
			if terms[j] < carriedTerms {
				continue
			}
			if _, known := places[j]; !known {
				places[j], c.columns = int32(len(c.columns)), append(c.columns, j)
			}
			terms[j], c.due = 0, append(c.due, places[j])
		}
		c.ends = append(c.ends, len(c.due))
	}
	return c
}

var carries = sync.Pool{New: func() any { return new([]float64) }}

// sum calls add for each block of rows, which adds its terms to x.
func (c *Carried) sum(x []float32, add func(lo, hi int)) {
	var room [256]float64
	sums := room[:min(len(c.columns), len(room))]
	if len(c.columns) > len(room) {
		kept, _ := carries.Get().(*[]float64)
		defer carries.Put(kept)
		*kept = scratch.Fit(nil, *kept, len(c.columns))
		sums = *kept
		slice.Clear(sums)
	}
	for block, start := 0, 0; block*callRows < c.Len(); block++ {
		add(block*callRows, min((block+1)*callRows, c.Len()))
		for ; c.ends != nil && start < c.ends[block]; start++ {
			at := c.due[start]
			sums[at] += float64(x[c.columns[at]])
			x[c.columns[at]] = 0
		}
	}
	for at, j := range c.columns {
		x[j] = float32(sums[at] + float64(x[j]))
	}
}

// MulTransVecAdd adds Aᵀ·r to x.
func (c *Carried) MulTransVecAdd(x, r []float32) {
	slice.SameLength(len(x), c.Cols)
	c.sum(x, func(lo, hi int) { c.Apply(Product{Transposed: true}, r[lo:hi], x, lo) })
}

// Gradient adds the gradient of the summed logistic loss at w to grad, and returns that loss.
// It keeps each row's slope, unless slope is nil. weight may be nil too.
func (c *Carried) Gradient(grad, w, y, weight, slope []float32) (loss float64) {
	// A block of rows is still in the cache for its second reading.
	var narrow [callRows]float32
	var margins, labels, weights [callRows]float64
	c.sum(grad, func(lo, hi int) {
		block, widened, rowWeights := narrow[:hi-lo], margins[:hi-lo], []float64(nil)
		c.Apply(Product{}, block, w, lo)
		Widen(widened, block, 1)
		Widen(labels[:hi-lo], y[lo:hi], 1)
		if weight != nil {
			rowWeights = weights[:hi-lo]
			Widen(rowWeights, weight[lo:hi], 1)
		}
		loss += vector.Slopes(widened, widened, labels[:hi-lo], rowWeights)
		Narrow(block, widened, 1)
		copy(slice.Part(slope, lo, hi), block)
		c.Apply(Product{Transposed: true}, block, grad, lo)
	})
	return loss
}
