package dense

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// panelRows is how many vectors one blocked product takes. Fewer rewrite the
// matrix more often; with more, the panel leaves the L2 cache.
const panelRows = 48

// From this order on the triangle leaves the L2 cache. A sparse vector's terms then cost twice as much beside those of a float32 tile.
const uncachedOrder = 512

// What one term of an outer product costs in nanoseconds, by its kernel.
const (
	sparseTermCost = 0.8
	// TermCost is that of the Gram tile.
	TermCost = 0.06
	// TermsAtOnce of its terms take about as long as a non-zero of a sparse product.
	TermsAtOnce = 32
)

// Symmetric is a symmetric matrix, of which the upper triangle is kept.
type Symmetric struct {
	// Arena lends the matrix its memory.
	Arena *scratch.Arena
	// MayRound lets Add sum a large matrix in float32. [Symmetric.Spoilt] then says whether that was too coarse.
	MayRound bool

	order   int
	upper   Matrix // padded with zeros to whole tiles
	panel   Matrix // vectors that wait for Flush
	rounded roundedSum
	idx     []int32
	val     []float64
}

// Reset makes m the zero matrix of the given order.
func (m *Symmetric) Reset(order int) {
	padded := (order + TileCols - 1) / TileCols * TileCols
	stride := OddLines(padded)
	m.order = order
	m.upper = Matrix{Val: scratch.Fit(m.Arena, m.upper.Val, padded*stride), Rows: padded, Cols: padded, Stride: stride}
	m.panel = Matrix{Val: scratch.Fit(m.Arena, m.panel.Val, panelRows*stride), Cols: padded, Stride: stride}
	m.idx, m.val = scratch.Fit(m.Arena, m.idx, order+1), scratch.Fit(m.Arena, m.val, order+1)
	slice.Clear(m.upper.Val)
	m.rounded.reset()
}

// Order returns the number of rows.
func (m *Symmetric) Order() int { return m.order }

// Row returns row i. Only the entries from i on count, unless Mirror was called.
func (m *Symmetric) Row(i int) []float64 { return m.upper.Row(i)[:m.order] }

// Upper returns the square that holds the triangle, padded with zeros to whole tiles.
func (m *Symmetric) Upper() Matrix { return m.upper }

// Mirror copies the upper triangle to the lower.
func (m *Symmetric) Mirror() {
	for i := range m.order {
		row := m.Row(i)
		for j := range i {
			row[j] = m.upper.Val[j*m.upper.Stride+i]
		}
	}
}

// AddCost returns the nanoseconds that Add takes for a vector with the given
// number of entries, on a matrix of the given order.
func AddCost(entries, order float64) float64 {
	const call, entry = 20, 2
	return call + entry*entries + min(sparseCost(entries), denseCost(order))
}

func sparseCost(entries float64) float64 { return sparseTermCost * entries * (entries + 8) / 2 }
func denseCost(order float64) float64    { return TermCost * order * (order + 24) / 2 }

// Add adds weight·v·vᵀ for a sparse vector v, and a weight that is not negative.
// The sum is complete after Flush.
func (m *Symmetric) Add(weight float64, idx []int32, val []float64) {
	if m.addsAsDense(len(idx)) {
		if m.rounds() {
			clear(m.val)
			for k, j := range idx {
				m.val[j] = val[k]
			}
			m.AddFull(weight, m.val[:m.order])
			return
		}
		row, root := m.AddDense(), math.Sqrt(weight)
		for k, j := range idx {
			row[j] = root * val[k]
		}
		return
	}
	if len(idx)%2 == 0 && slices.IsSorted(idx) {
		m.upper.AddOuter(weight, idx, val)
		return
	}
	sortedIdx, sortedVal := m.idx[:len(idx)], m.val[:len(idx)]
	for k, j := range idx {
		at := k
		for ; at > 0 && sortedIdx[at-1] > j; at-- {
			sortedIdx[at], sortedVal[at] = sortedIdx[at-1], sortedVal[at-1]
		}
		sortedIdx[at], sortedVal[at] = j, val[k]
	}
	if len(idx)%2 == 1 {
		sortedIdx, sortedVal = append(sortedIdx, sortedIdx[len(idx)-1]), append(sortedVal, 0)
	}
	m.upper.AddOuter(weight, sortedIdx, sortedVal)
}

// addsAsDense reports whether a vector with so many entries is added sooner with its zeros.
func (m *Symmetric) addsAsDense(entries int) bool {
	cost := denseCost(float64(m.order))
	if m.rounds() && m.order >= uncachedOrder {
		cost /= 2
	}
	return cost < sparseCost(float64(entries))
}

// AddFull is Add for a vector that has every entry. It may overwrite v.
func (m *Symmetric) AddFull(weight float64, v []float64) {
	if m.rounds() {
		m.rounded.add(m.Arena, weight, v)
	} else {
		vector.Axpy(math.Sqrt(weight), v, m.AddDense()[:m.order])
	}
}

func (m *Symmetric) rounds() bool { return m.MayRound && m.order >= leastRoundedOrder }

// AddColumns adds v·vᵀ for each column v of a, from left to right−1. The sum is complete after Flush.
func (m *Symmetric) AddColumns(a Matrix, left, right int) {
	const line = 8 // columns that share a cache line, and are copied together
	for ; left < right; left += line {
		if m.panel.Rows+line > panelRows {
			m.flushPanel()
		}
		n, first, stride := min(line, right-left), m.panel.Rows*m.panel.Stride, m.panel.Stride
		for range n {
			m.AddDense()
		}
		for i := range a.Rows {
			to := m.panel.Val[first+i:]
			for k, v := range a.Val[i*a.Stride+left:][:n] {
				to[k*stride] = v
			}
		}
	}
}

// AddDense returns zeros for the caller to fill with a vector v, and adds v·vᵀ. The sum is complete after Flush.
func (m *Symmetric) AddDense() []float64 {
	if m.panel.Rows == panelRows {
		m.flushPanel()
	}
	m.panel.Rows++
	row := m.panel.Row(m.panel.Rows - 1)
	clear(row)
	return row
}

func (m *Symmetric) flushPanel() {
	m.upper.AddGram(1, m.panel)
	m.panel.Rows = 0
}

// Flush completes the calls of Add.
func (m *Symmetric) Flush() {
	m.flushPanel()
	m.rounded.moveTo(m.upper)
}

// Spoilt reports, once m holds its Cholesky factor, whether float32 has left a pivot too few digits to steer a step.
func (m *Symmetric) Spoilt() bool {
	const leastSignalToNoise = 30 // a pivot's square, divided by its rounding error
	for i, noise := range m.rounded.noise {
		if pivot := m.Row(i)[i]; !(pivot*pivot > leastSignalToNoise*noise && pivot <= math.MaxFloat64) {
			return true
		}
	}
	return false
}
