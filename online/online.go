// Package online learns a logistic model of two classes from a stream, one row at a time, with nothing to tune.
//
// A [Learner] scores each row before it learns from it. It has an intercept, takes unscaled columns as they
// come, and follows drift. It proves nothing: where all rows are at hand, [model.Train] gives the optimum.
//
// The same rows give the same bits, from one build on one kind of CPU and back end, however
// they are cut into batches, and wherever the learner is saved and loaded in between.
package online

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"sync"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/model"
)

// DefaultMaxColumns is what zero stands for in [Options]. So many columns take about 480 MB.
const DefaultMaxColumns = 1 << 22

// Options describe a new learner. The zero value serves.
type Options struct {
	// MaxColumns caps the columns that are remembered, at up to 2²⁶. Each takes about 115 bytes. At the cap, each new
	// column takes the place of one of which the learner knows little, or which it has not met for long.
	MaxColumns int
	// Init is a model of two classes to start from. If it normalizes rows, so does the learner.
	Init *model.Model
	// OffsetColumn, if set, is a zero-based column that has the weight 1, for the greater label, and is not learnt.
	OffsetColumn *int32
}

// Learner is a model that goes on learning. Any number of goroutines may use it. Those that learn take turns.
// Nobody else holds it for more than a few thousand non-zeros at a time: no scorer, and nobody who saves it.
type Learner struct {
	reading sync.Mutex // of whoever reads a snapshot

	turn  sync.Mutex // of whoever learns, who may read all fields without mu
	queue queue

	mu sync.RWMutex // guards the rest against scorers
	summary
	table table
}

// summary is all of a learner's state but for its table.
type summary struct {
	// classes are the labels, in the order in which they came. The first has the sign +1. "" is yet to come.
	classes              [2]string
	zeroBased, normalize bool
	warm                 bool // it has started from a model, which the frozen lane keeps
	maxColumns           int
	offset               offset
	bank                 filter.Bank
	balance              balance
	linear               linear
	hand                 hand
	tally                tally
}

// New returns a learner that has seen no rows.
func New(opts Options) (*Learner, error) {
	l := newLearner(opts.Init != nil)
	if err := checkCap(opts.MaxColumns); err != nil {
		return nil, err
	}
	l.normalize = opts.Init != nil && opts.Init.Normalized()
	if opts.OffsetColumn != nil {
		if err := l.setOffset(offset{Column: *opts.OffsetColumn}); err != nil {
			return nil, err
		}
	}
	if opts.Init != nil {
		if err := l.inherit(opts.Init); err != nil {
			return nil, err
		}
	}
	return l, l.SetMaxColumns(opts.MaxColumns)
}

func newLearner(warm bool) *Learner {
	return &Learner{
		summary: summary{
			warm: warm, offset: noOffset, bank: filter.NewBank(warm), balance: newBalance(warm), linear: newLinear(), tally: tally{Product: 1},
		},
		table: newTable(warm),
	}
}

func checkCap(n int) error {
	if n < 0 || n > mostColumns {
		return fmt.Errorf("a cap of %d columns; it must be from 1 to %d", n, mostColumns)
	}
	return nil
}

// SetMaxColumns changes [Options.MaxColumns]. A learner that has more columns forgets some before this returns.
func (l *Learner) SetMaxColumns(n int) error {
	if err := checkCap(n); err != nil {
		return err
	}
	for !l.approachCap(cmp.Or(n, DefaultMaxColumns)) {
		runtime.Gosched() // whoever has waited to learn goes first
	}
	return nil
}

// approachCap moves the cap as far towards n as takes little time, and reports whether it is there.
func (l *Learner) approachCap(n int) bool {
	const mostAtOnce = 64
	l.lock()
	defer l.unlock()
	l.maxColumns = max(n, l.table.len-mostAtOnce)
	l.table.forget(&l.hand, l.maxColumns)
	l.table.dropEmptyPages()
	return l.maxColumns == n
}

func (l *Learner) lock() {
	l.turn.Lock()
	l.mu.Lock()
}

func (l *Learner) unlock() {
	l.mu.Unlock()
	l.turn.Unlock()
}

// Stats describe all that a learner has seen, before it was saved too.
type Stats struct {
	Rows int64
	// Weight is the sum of the rows' weights.
	Weight float64
	// LogLoss is the progressive log loss: the weighted mean over the rows, each scored before it was learnt. It is 0 without rows.
	LogLoss float64
	// Columns is the number of columns that are remembered.
	Columns int
	// ZeroBased says that the rows' text, or that of Options.Init, numbered its columns from 0.
	ZeroBased bool
}

// Stats returns the learner's figures as of now.
func (l *Learner) Stats() Stats {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return Stats{Rows: l.tally.Rows, Weight: l.tally.Mass, LogLoss: l.tally.mean(), Columns: l.table.len, ZeroBased: l.zeroBased}
}

// tally sums the loss of the rows.
type tally struct {
	// Rows counts all rows, and Steps those whose weight is not zero.
	Rows, Steps int64
	// The summed loss is Loss − log(Product), which spares most rows a logarithm.
	Mass, Loss, Product float64
}

// add counts the loss of a label that had the chance hit.
func (t *tally) add(hit, weight float64) {
	const leastProduct = 1e-200
	t.Mass += weight
	if weight != 1 {
		t.Loss -= weight * math.Log(hit)
		return
	}
	t.Product *= hit
	if t.Product < leastProduct {
		t.Loss, t.Product = t.Loss-math.Log(t.Product), 1
	}
}

func (t *tally) mean() float64 {
	if t.Mass == 0 {
		return 0
	}
	return max((t.Loss-math.Log(t.Product))/t.Mass, 0)
}
