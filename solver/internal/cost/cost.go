// Package cost estimates the time that the parts of a fit take, in nanoseconds on a nominal CPU.
// The estimates come from counts and not from a clock, so that a fit repeats.
package cost

import (
	"math"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/solver/internal/objective"
)

// Only the ratios of these matter, and those to within a factor of two.
const (
	productEntryCost = 0.6 // of a non-zero in a product
	searchRowCost    = 10  // of a row's margin in the search
	searchColumnCost = 4   // of a column's weight in the search
	stepEntryCost    = 1.2 // of a non-zero in an epoch of stochastic steps
	stepRowCost      = 25  // of a row in such an epoch
	sweepEntryCost   = 1.0 // of a non-zero in a dual sweep
	// What a snapshot and an epoch cost on no rows at all. They decide between methods on a few hundred.
	snapshotCalls, epochCalls = 1500, 2500
	transposeCost             = 4 // of a non-zero in a transposed copy
	// A fused pass costs so much for a row, a sparse entry, a dense one, and a term of a table's Hessian.
	passRowCost, passEntryCost, passDenseCost, passTermCost = 2, 0.72, 0.3, 0.06
)

const (
	// A sampled Hessian has at least this many draws for each of its columns. With
	// fewer it misses directions; more cost time that further epochs would use better.
	leastOversampling = 8
	// It has more, up to mostOversampling, while they cost less than this many snapshots.
	sampleSnapshots  = 1
	mostOversampling = 400

	// A factor may have this many entries for each non-zero, or minFactorEntries.
	factorEntriesPerEntry, minFactorEntries = 2, 1 << 19
)

// RowOverhead is what a drawn row costs beyond its entries, in entries. Its share of the snapshots is included.
const RowOverhead = 40

// Model holds the counts of one problem.
type Model struct {
	rows, cols, entries float64
	classes, lanes      float64
	dense               bool // on all shards
}

// Of returns the model of f.
func Of(f *objective.Function) Model {
	return Model{
		rows: float64(f.A.AllRows), cols: float64(f.A.Cols), entries: float64(f.A.AllEntries),
		classes: float64(f.Loss.Classes()), lanes: math.Ceil(float64(f.Width) / vector.Lanes),
		dense: f.A.Tabled || f.Shards == nil && f.A.Dense(),
	}
}

// Snapshot returns the cost of a gradient and of the search after it.
func (c Model) Snapshot() float64 {
	return snapshotCalls + 2*productEntryCost*c.entries*c.lanes + (searchRowCost*c.rows+searchColumnCost*c.cols)*c.classes
}

// Pass returns the cost of a fused pass.
func (c Model) Pass() float64 {
	if c.dense {
		return snapshotCalls + c.rows*(passRowCost+passDenseCost*c.cols)
	}
	return snapshotCalls + c.rows*passRowCost + passEntryCost*c.entries
}

// TableHessian returns what the Hessian of all rows adds to a table's pass.
func (c Model) TableHessian() float64 { return passTermCost * c.rows * (c.cols + 1) * (c.cols + 2) / 2 }

// Draw returns the cost of adding a vector with the given number of entries to a Hessian of the given order.
func (c Model) Draw(order, entries float64) float64 {
	return dense.AddCost(min(entries, order), order) + c.entries/c.rows
}

// Sweep returns the cost of reading or adding the given number of entries.
func Sweep(entries float64) float64 { return productEntryCost * entries }

// Epoch returns the cost of a snapshot and its stochastic steps.
func (c Model) Epoch() float64 {
	return c.Snapshot() + epochCalls + (stepEntryCost*c.entries+stepRowCost*c.rows)*c.stepLanes()
}

// DualSweep returns the cost of a dual step on every row.
func (c Model) DualSweep() float64 { return sweepEntryCost*c.entries + stepRowCost*c.rows }

func (c Model) stepLanes() float64 {
	if c.classes == 1 {
		return 1
	}
	return 1 + c.lanes
}

// Fits reports whether a factor of the given order is small enough beside the matrix.
func (c Model) Fits(order float64) bool {
	return order*order <= max(factorEntriesPerEntry*c.entries, minFactorEntries)
}

// RowLength returns the mean number of entries in a row, with an intercept.
func (c Model) RowLength() float64 { return c.entries/c.rows + 1 }

// Sample returns the draws for a Hessian of the given order, and the cost of
// building it. A draw adds a vector with the given number of entries.
func (c Model) Sample(order, entries float64) (draws, cost float64) {
	each := c.Draw(order, entries)
	draws = max(leastOversampling*order, min(sampleSnapshots*c.Snapshot()/each, mostOversampling*order))
	return draws, c.Draws(draws, each)
}

// Draws returns the cost of choosing so many draws, and of adding each.
func (c Model) Draws(draws, each float64) float64 {
	return each*min(draws, c.rows*max(1, c.classes*(c.classes-1)/2)) + searchRowCost/2*c.rows
}

// RowGram returns the cost of A·Aᵀ. Columns are uneven, so the mean square of
// their lengths is taken to be several times the squared mean.
func (c Model) RowGram() float64 {
	const unevenness = 4
	length := min(c.entries/c.cols*math.Sqrt(unevenness), c.rows)
	return transposeCost*c.entries + c.cols*dense.AddCost(length, c.rows)
}

// Directions returns how many stiff directions a block can afford. Their Hessian has a row for each class of each.
func (c Model) Directions() int {
	const cheapOrder, fewDirections, largestOrder = 128, 3, 512
	width := c.lanes * min(c.classes, vector.Lanes)
	return int(min(max(cheapOrder/width, fewDirections), largestOrder/width))
}
