// Package stiff finds the few rows and columns that dwarf the rest, so that they do not set the pace of a fit.
//
// Each is one direction of the weights, along which the objective bends far more than along any other.
// Package block solves those directions. ANITA never draws a stiff row, and scales down its steps in a stiff column.
package stiff

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// So many rows and columns can be stiff. Each takes a vector over the rows, and a row takes a pass too.
	mostRows, mostColumns = 16, 64
	// At most one row in so many is stiff. If there were more, the others would be the odd ones.
	rowsPerStiff = 8
	// A row is stiff if its draws would cost this share of what all other rows' draws do.
	// A column is stiff if its sum of squares is this share of all other columns'.
	stiffShare = 0.1
	// The first look asks more of a row. With less it takes the tail of a column's values, whose directions cost more than they save.
	firstShare = 0.5
	// A row that is fitted now may not stay so. Its slope counts as at least this share of the objective.
	slopeFloor = 0.02
	// Either must also be this many times the mean of the others, or one of very few would often count.
	leastRatio = 100
	// A stiff column is scaled to have this share of a row's squared length, as an intercept is.
	scaledShare = 0.1
)

// Set holds the stiff rows and columns of one fit.
type Set struct {
	// Rows are this shard's stiff rows.
	Rows []int32
	// Factor has a factor on each column's step. It is nil if no column is stiff.
	Factor []float64
	// Square holds each row's squared length under Factor, and MeanSquare the weighted mean of those that are not stiff.
	Square     []float64
	MeanSquare float64

	f     *objective.Function
	block *block.Block

	allRows, pending int // the number of stiff rows on all shards, and of those that are not in the block yet

	top                  linalg.TopK
	columns              columns.Subset
	perRow, perColumn    []float64
	largest              []float64 // the costs of each shard's mostRows dearest rows
	ownFactor, ownSquare []float64 // what Factor and Square point to, if a column is stiff
}

// Reset empties s, for a fit of f. Find will add its directions to b.
func (s *Set) Reset(f *objective.Function, b *block.Block) {
	s.f, s.block, s.Rows, s.allRows, s.pending = f, b, s.Rows[:0], 0, 0
	s.Factor, s.Square, s.MeanSquare = nil, f.A.Square, f.MeanSquare
}

// Find makes the first look of a fit, at the columns too if asked, and returns the passes that this has taken.
func (s *Set) Find(ctx context.Context, at *objective.Point, columns bool) (passes float64) {
	if s.mayHaveRows() {
		s.markRows(at, firstShare)
	}
	if columns {
		passes = s.findColumns(ctx)
	}
	if s.Factor != nil { // those columns may have hidden a row
		s.markRows(at, firstShare)
	}
	passes += s.addRows(ctx, s.Rows)
	if s.block.Stiff() > 0 {
		s.MeanSquare = s.f.Shards.Total(kernels.Dot(s.softWeights(), s.Square)) / s.f.Mass
	}
	return passes
}

// room returns how many more directions the block can afford, up to most.
func (s *Set) room(most int) int {
	return min(most, cost.Of(s.f).Directions()-s.block.Stiff()-s.pending)
}

// mayHaveRows spares ordinary data the look at each row. Before any step, the draws of a row of weight 1 cost
// ‖row‖²·(RowOverhead + entries). If a row is stiff, the stiff ones cost at most mostRows times the dearest row,
// and the others 1/firstShare times. The right side below is a lower bound on the cost of all.
func (s *Set) mayHaveRows() bool {
	a := s.f.A
	dearest := a.LargestSquare * float64(cost.RowOverhead+a.MostEntries)
	return (mostRows+1/firstShare)*dearest > s.f.MeanSquare*float64(a.AllRows)*cost.RowOverhead
}

// split fills top with the largest elements of x, and with zeros if there are too few. It returns the sum of the others.
func (s *Set) split(top, x []float64) (rest float64) {
	clear(top)
	n, below := 0, s.top.Threshold(s.f.Arena, x, len(top))
	for _, v := range x {
		if v > below {
			top[n] = v
			n++
		} else {
			rest += v
		}
	}
	return rest
}

// threshold returns the size above which up to most of the largest elements dwarf all others: each has the given
// share of their sum. rest sums the elements that are not in largest, which it sorts.
func threshold(largest []float64, rest float64, most int, share float64) float64 {
	slices.Sort(largest)
	for k, v := range largest {
		if len(largest)-k <= most && rest > 0 && v > share*rest && (k == 0 || v > largest[k-1]) {
			return math.Nextafter(v, 0)
		}
		rest += v
	}
	return math.Inf(1)
}

// FindRows adds the rows that are stiff at a snapshot, and returns the passes that this has taken.
// Some show only later in a fit, once the others are fitted. If it finds any, the products are exact from then on.
func (s *Set) FindRows(ctx context.Context, at *objective.Point) (passes float64) {
	earlier := len(s.Rows)
	s.markRows(at, stiffShare)
	return s.addRows(ctx, s.Rows[earlier:])
}

// markRows appends to Rows.
func (s *Set) markRows(at *objective.Point, share float64) {
	f, earlier := s.f, len(s.Rows)
	f.Resize(f.A.Len(), &s.perRow)
	costs := s.perRow
	smoothness := f.Loss.Weights() // at zero, where a point may be bare, each row's is in proportion to its weight
	if !at.Bare {
		smoothness = costs
		f.Loss.Smoothness(smoothness, at.Slope, 1, slopeFloor*min(at.Objective, 0.25))
	}
	for i, square := range s.Square {
		costs[i] = slice.OrOne(smoothness, i) * (square * float64(cost.RowOverhead+f.A.Entries(i)))
	}
	for _, i := range s.Rows {
		costs[i] = 0
	}
	f.Zeros(f.Shards.Count()*mostRows, &s.largest)
	rest := f.Shards.Total(s.split(s.largest[f.Shards.Index()*mostRows:][:mostRows], costs))
	f.Shards.Sum(s.largest)
	most := min(mostRows, 1+f.A.AllRows/rowsPerStiff) - s.allRows
	limit := threshold(s.largest, rest, s.room(most), max(share, leastRatio/float64(f.A.AllRows)))
	for i := 0; i < len(costs) && limit <= math.MaxFloat64; i++ {
		if costs[i] > limit {
			s.Rows = append(s.Rows, int32(i))
		}
	}
	marked := int(f.Shards.Total(float64(len(s.Rows) - earlier)))
	s.allRows += marked
	s.pending += marked
}

// addRows adds the pending rows to the block, given those of this shard. Each takes a pass.
func (s *Set) addRows(ctx context.Context, own []int32) (passes float64) {
	shards := s.f.Shards
	for shard := 0; shard < shards.Count() && s.pending > 0; shard++ {
		s.f.Products.BeExact()
		var theirs []int32 // which only their own shard knows
		if shard == shards.Index() {
			theirs = own
		}
		for k := range int(shards.Total(float64(len(theirs)))) {
			slice.Clear(s.perRow)
			if theirs != nil {
				s.perRow[theirs[k]] = 1
			}
			s.addRow(ctx)
			s.pending--
			passes++
		}
	}
	return passes
}

// addRow adds the direction of the row that is marked in s.perRow, on one of the shards.
func (s *Set) addRow(ctx context.Context) {
	s.f.Resize(s.f.A.Cols, &s.perColumn)
	row := s.perColumn
	s.f.Products.MulTrans(ctx, row, s.perRow, 1)
	if !s.block.Separate(row) {
		return
	}
	s.f.Products.Mul(ctx, s.perRow, row, 1)
	if ctx.Err() != nil {
		return
	}
	s.f.A.Choose(&s.columns, s.f.Arena, func(j int) bool { return row[j] != 0 })
	for k, j := range s.columns.List {
		row[k] = row[j]
	}
	slice.Copy(s.block.Add(s.columns.List, row[:len(s.columns.List)]), s.perRow)
}

// softWeights returns each row's weight, or 0 if it is stiff.
func (s *Set) softWeights() []float64 {
	weights := s.f.Loss.Weights()
	s.f.Resize(s.f.A.Len(), &s.perRow)
	for i := range s.perRow {
		s.perRow[i] = slice.OrOne(weights, i)
	}
	for _, i := range s.Rows {
		s.perRow[i] = 0
	}
	return s.perRow
}

func (s *Set) findColumns(ctx context.Context) (passes float64) {
	s.f.Resize(s.f.A.Cols, &s.perColumn)
	f, squares := s.f, s.perColumn
	f.Products.MulTransSquares(ctx, squares, s.softWeights())
	var largest [mostColumns]float64
	rest := s.split(largest[:], squares)
	limit := threshold(largest[:], rest, s.room(mostColumns), max(stiffShare, leastRatio/float64(len(squares))))
	if math.IsInf(limit, 1) || ctx.Err() != nil {
		return 0.5
	}
	for _, square := range largest {
		if square <= limit {
			rest += square
		}
	}
	f.Resize(len(squares), &s.ownFactor)
	s.Factor = s.ownFactor
	for j, square := range squares {
		s.Factor[j] = 1
		if square > limit {
			s.Factor[j] = scaledShare * rest / square
		}
	}
	f.A.Choose(&s.columns, f.Arena, func(j int) bool { return squares[j] > limit })
	s.addColumns(ctx)
	f.Resize(f.A.Len(), &s.ownSquare)
	s.Square = s.ownSquare
	f.Products.MulSquares(ctx, s.Square, s.Factor)
	return 1.5
}

// addColumns adds a direction for each of s.columns.
func (s *Set) addColumns(ctx context.Context) {
	a := s.f.A
	var margins [mostColumns][]float64
	for k := range s.columns.List {
		margins[k] = s.block.Add(s.columns.List[k:k+1], linalg.Ones[:1])
	}
	var idx [mostColumns + 1]int32
	var val [mostColumns + 1]float64
	var meter poll.Meter
	for i := 0; i < a.Len() && !meter.Ended(ctx, a.Entries(i)); i++ {
		for k := range a.Gather(idx[:], val[:], i, s.columns.Number) {
			margins[idx[k]][i] = val[k]
		}
	}
}
