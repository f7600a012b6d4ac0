package precond

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/symmetric"
)

// Hessian is the Hessian of the loss and the L2 penalty on some columns, from a
// sample of the rows. An intercept comes after the columns.
type Hessian struct {
	symmetric.Matrix

	// Columns are the chosen ones, rising.
	Columns []int32
	// Diagonal is the loss's curvature in every column, as of the last Measure.
	Diagonal []float64

	f        *objective.Function
	position []int32 // by column: its place in Columns, or −1
	// coupled says that the matrix has a block for each pair of a softmax's classes.
	// Otherwise one block stands for every class.
	coupled bool

	curvature []float64 // by row
	leverage  []float64 // by row: its squared length once each column is divided by its curvature
	score     []float64
	inverse   []float64 // by column
	idx       []int32
	val       []float64
	shares    []float64
}

// Reset starts a fit of f, with no column chosen.
func (h *Hessian) Reset(f *objective.Function, arena *scratch.Arena) {
	h.f, h.Arena, h.Columns, h.coupled = f, arena, h.Columns[:0], false
}

// Choose picks the columns for which keep is true.
func (h *Hessian) Choose(keep func(column int) bool) {
	h.position = scratch.Fit(h.Arena, h.position, h.f.A.Cols)
	n := int32(0)
	for j := range h.position {
		h.position[j] = -1
		if keep(j) {
			h.position[j] = n
			n++
		}
	}
	h.Columns = scratch.Fit(h.Arena, h.Columns, int(n))
	for j, at := range h.position {
		if at >= 0 {
			h.Columns[at] = int32(j)
		}
	}
}

// Positions returns each column's place in Columns, or −1.
func (h *Hessian) Positions() []int32 { return h.position }

// Size returns the order of one class's block.
func (h *Hessian) Size() int {
	if h.f.Intercept {
		return len(h.Columns) + 1
	}
	return len(h.Columns)
}

func (h *Hessian) curvatures(at *objective.Point) {
	h.curvature = scratch.Fit(h.Arena, h.curvature, h.f.A.Len())
	h.f.Loss.Curvatures(h.curvature, at.Slope)
}

// Measure sets Diagonal. It costs half a pass.
func (h *Hessian) Measure(ctx context.Context, at *objective.Point) {
	h.curvatures(at)
	h.Diagonal = scratch.Fit(h.Arena, h.Diagonal, h.f.A.Cols)
	h.f.Products.MulTransSquares(ctx, h.Diagonal, h.curvature)
	kernels.Scale(1/h.f.Mass, h.Diagonal)
}

// Weigh finds how much each row matters to the chosen columns, after Measure.
// A row with a rare column is then sure to be drawn. It costs half a pass.
func (h *Hessian) Weigh(ctx context.Context) {
	f := h.f
	h.inverse, h.leverage = scratch.Fit(h.Arena, h.inverse, f.A.Cols), scratch.Fit(h.Arena, h.leverage, f.A.Len())
	clear(h.inverse)
	for _, j := range h.Columns {
		h.inverse[j] = 1 / (h.Diagonal[j] + f.Penalty.L2 + tiny)
	}
	f.Products.MulSquares(ctx, h.leverage, h.inverse)
	// Every row counts at least as much as the intercept makes it.
	least := f.Mass / (f.A.Group.Total(objective.Sum(h.curvature)) + tiny)
	for i := range h.leverage {
		h.leverage[i] += least
	}
}

// Assemble builds the matrix at a point from about the given number of draws,
// after Weigh. It returns how many rows of all shards it has visited.
func (h *Hessian) Assemble(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64) {
	f, blocks := h.f, 1
	if h.coupled {
		blocks = f.Loss.Classes()
	}
	h.Matrix.Reset(blocks * h.Size())
	h.idx, h.val = scratch.Fit(h.Arena, h.idx, 2*h.Size()+1), scratch.Fit(h.Arena, h.val, 2*h.Size()+1)
	h.curvatures(at)
	h.score = scratch.Fit(h.Arena, h.score, f.A.Len())
	fused.Multiply(h.score, h.curvature, h.leverage)
	rate := min(draws/f.A.Group.Total(objective.Sum(h.score)), math.MaxFloat64)

	// Systematic sampling: a row is drawn each time the running sum passes 1.
	sum, most := uniform(random), float64(min(blocks, maxPairs))
	for i, score := range h.score {
		expected := rate * score
		if expected > most {
			expected = most
		}
		sum += expected
		if !(sum >= 1) {
			continue
		}
		times := math.Floor(sum)
		sum -= times
		if int(visited)%pollRows == 0 && ctx.Err() != nil {
			break
		}
		h.addRow(i, at, int(times), h.curvature[i]/expected/f.Mass, random)
		visited++
	}
	h.Flush()
	f.A.Group.SumColumns(h.Numbers())
	h.addPenalty(blocks)
	return f.A.Group.Total(visited)
}

const (
	// maxPairs is the most pairs of classes that are drawn for one row.
	maxPairs = 8
	// pollRows is the work between looks at the context.
	pollRows = 64
)

func uniform(random *rand.PCG) float64 { return float64(random.Uint64()>>11) * 0x1p-53 }

func (h *Hessian) addPenalty(blocks int) {
	for block := range blocks {
		for k := range h.Columns {
			k += block * h.Size()
			h.Row(k)[k] += h.f.Penalty.L2
		}
	}
	if h.coupled {
		h.stiffen(blocks)
	}
}

// stiffen gives curvature to the moves of all classes together, which the loss
// does not see. Beside a huge column, the penalty's alone would be lost in rounding.
func (h *Hessian) stiffen(blocks int) {
	size := h.Size()
	for k := range size {
		var sum float64
		for a := k; a < h.Order(); a += size {
			sum += h.Row(a)[a]
		}
		for a := k; a < h.Order(); a += size {
			for b := a; b < h.Order(); b += size {
				h.Row(a)[b] += sum / float64(blocks*blocks)
			}
		}
	}
}

// gather copies the chosen entries of row i, and returns their number.
func (h *Hessian) gather(i int) (n int) {
	a, toIdx, toVal := h.f.A, h.idx, h.val
	idx, val := a.Row(i)
	scale := a.RowScale(i)
	for k, j := range idx {
		at, v := h.position[j], scale
		if val != nil {
			v *= val[k]
		}
		toIdx[n], toVal[n] = at, v
		n += int(1 + at>>31)
	}
	if h.f.Intercept {
		toIdx[n], toVal[n] = int32(len(h.Columns)), 1
		n++
	}
	return n
}

// addRow adds row i, which was drawn the given number of times.
//
// A softmax's Hessian is the sum over pairs of classes of pₖ·pₗ·(eₖ − eₗ)², so
// each draw picks a pair, and adds the row in one block and its negative in the other.
func (h *Hessian) addRow(i int, at *objective.Point, times int, weight float64, random *rand.PCG) {
	n := h.gather(i)
	if !h.coupled {
		h.Add(weight, h.idx[:n], h.val[:n])
		return
	}
	width, classes := h.f.Width, h.f.Loss.Classes()
	h.shares = scratch.Fit(h.Arena, h.shares, width)
	h.f.Loss.(*objective.Softmax).Shares(h.shares, at.Slope[i*width:][:width], i)
	moved := int32(0)
	for range times {
		first, second := drawPair(h.shares[:classes], random)
		for k := range n {
			h.idx[k] += int32(first*h.Size()) - moved
			h.idx[n+k], h.val[n+k] = h.idx[k]+int32((second-first)*h.Size()), -h.val[k]
		}
		moved = int32(first * h.Size())
		h.Add(weight*float64(classes-1)/2, h.idx[:2*n], h.val[:2*n])
	}
}

// drawPair returns two classes, the lower first, with a chance in proportion to the product of their shares.
func drawPair(shares []float64, random *rand.PCG) (first, second int) {
	var below, pairs float64
	for _, p := range shares {
		pairs += p * below
		below += p
	}
	left := uniform(random) * pairs
	for second, below = 1, shares[0]; second < len(shares)-1 && left >= shares[second]*below; second++ {
		left -= shares[second] * below
		below += shares[second]
	}
	for left = uniform(random) * below; first < second-1 && left >= shares[first]; first++ {
		left -= shares[first]
	}
	return first, second
}
