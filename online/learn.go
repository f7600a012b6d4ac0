package online

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

// mostWeight keeps the arithmetic on a row within float32.
const mostWeight = 1e12

// Learn scores one row, with the zero-based columns idx and the values val, and then learns from it. It returns the
// chance that it gave the label. A nil val means that every value is 1. The values of a repeated column add up.
//
// The chances that are learnt are those of a stream with each row weight times. But the row is one observation,
// as a sampled one is; for totals, use [Learner.LearnCounts]. A row of weight 0 is only counted.
//
// After an error, the learner is as it was. Learn allocates nothing unless the row has new columns, or the learner is being saved.
func (l *Learner) Learn(label string, weight float64, idx []int32, val []float64) (chance float64, err error) {
	l.turn.Lock()
	defer l.turn.Unlock()
	classes, class := l.classes, 0
	err = checkRow(weight, idx, val)
	if err == nil && weight > 0 {
		class, err = admit(&classes, label)
	}
	if err != nil {
		return 0, l.inStream(err)
	}
	if weight == 0 {
		return l.skip(label, idx, val), nil
	}
	idx, val = l.queue.merger.merged(idx, val)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.classes = classes
	var b batch // a literal would be built elsewhere and copied, which takes a twentieth of a short row's time
	b.ptr, b.idx, b.val = []int64{0, int64(len(idx))}, idx, val
	b.labels = []float64{float64(class)}
	if weight != 1 {
		b.weights = []float64{weight}
	}
	l.learn(&b, 0)
	return l.queue.chance, nil
}

// LearnCounts is [Learner.Learn] for a row that has had one label so many times, and the other too:
// 30 clicks in 1,000 impressions are ("click", 30, "skip", 970). It returns the chance that it gave the first.
func (l *Learner) LearnCounts(
	label string, count float64, other string, otherCount float64, idx []int32, val []float64,
) (chance float64, err error) {
	l.turn.Lock()
	defer l.turn.Unlock()
	classes := l.classes
	class, err := admitBoth(&classes, label, other)
	if err = cmp.Or(checkRow(count, idx, val), checkWeight(otherCount), err); err != nil {
		return 0, l.inStream(err)
	}
	if count+otherCount == 0 {
		return l.skip(label, idx, val), nil
	}
	idx, val = l.queue.merger.merged(idx, val)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.classes = classes
	return l.learnCounts(class, count, otherCount, idx, val), nil
}

func (l *Learner) inStream(err error) error {
	return fmt.Errorf("row %d of the stream: %w", l.tally.Rows, err)
}

// skip scores and counts a row without weight.
func (l *Learner) skip(label string, idx []int32, val []float64) (chance float64) {
	chance = l.Probability(label, idx, val)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tally.Rows++
	return chance
}

// LearnRows is [Learner.Learn] for each row of d in turn, and much quicker. If one row is bad, it learns from none.
func (l *Learner) LearnRows(d *sparse.Dataset) error {
	l.turn.Lock()
	defer l.turn.Unlock()
	classes := l.classes
	first, err := checkRows(d, &classes)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.classes = classes
	if l.tally.Rows == 0 {
		l.zeroBased = l.zeroBased || d.ZeroBased
	}
	a := d.X.CSR()
	b := batch{a.Ptr, a.Idx, a.Val, d.Labels, d.Weights, first}
	for i := 0; i < len(d.Labels); {
		i += l.learn(&b, i)
		l.mu.Unlock() // the scorers that have waited go first
		l.mu.Lock()
	}
	return nil
}

// checkRows adds d's labels to classes. It returns the number that stands for the first class in d, or NaN.
func checkRows(d *sparse.Dataset, classes *[2]string) (first float64, err error) {
	if d == nil || d.X == nil || len(d.Labels) != d.X.Rows() || d.Weights != nil && len(d.Weights) != len(d.Labels) {
		return 0, d.Validate()
	}
	numbers := [2]float64{math.NaN(), math.NaN()}
	for i, y := range d.Labels {
		weight := slice.OrOne(d.Weights, i)
		if weight != 1 {
			err = checkWeight(weight)
		}
		// Which of the two numbers it is cannot be predicted, so the usual case is one comparison.
		known := min(math.Abs(y-numbers[0]), math.Abs(y-numbers[1])) == 0 || y == numbers[0] || y == numbers[1]
		if err == nil && weight > 0 && !known {
			err = admitRow(d, i, classes, &numbers)
		}
		if err != nil {
			return 0, fmt.Errorf("%s: %w", d.Place(i), err)
		}
	}
	return numbers[0], nil
}

// admitRow notes the number that row i's class has in d.
func admitRow(d *sparse.Dataset, i int, classes *[2]string, numbers *[2]float64) error {
	y := d.Labels[i]
	if math.IsNaN(y) || math.IsInf(y, 0) || d.Names != nil && (y < 0 || y >= float64(len(d.Names))) {
		return fmt.Errorf("the label %v is not finite, or has no name", y)
	}
	for at, class := range classes {
		if d.Names == nil && class != "" && isNumber(class, y) {
			numbers[at] = y
			return nil
		}
	}
	at, err := admit(classes, d.Label(i))
	if err != nil {
		return err
	}
	if !math.IsNaN(numbers[at]) {
		return fmt.Errorf("the class %s has two names", quote.Short(classes[at]))
	}
	numbers[at] = y
	return nil
}

// isNumber reports whether a class is the number y. Unlike spelling y out, it allocates nothing.
func isNumber(class string, y float64) bool {
	number, err := strconv.ParseFloat(class, 64)
	return err == nil && number == y
}

func checkWeight(weight float64) error {
	if !(weight >= 0 && weight <= mostWeight) {
		return fmt.Errorf("the weight is %v; it must be from 0 to %g", weight, mostWeight)
	}
	return nil
}

func checkRow(weight float64, idx []int32, val []float64) error {
	if err := checkWeight(weight); err != nil {
		return err
	}
	if val != nil && len(val) != len(idx) {
		return fmt.Errorf("%d values for %d columns", len(val), len(idx))
	}
	for _, j := range idx {
		if uint32(j) >= sparse.MaxColumns {
			return fmt.Errorf("the column %d is out of range; columns go from 0 to %d", j, sparse.MaxColumns-1)
		}
	}
	for k, v := range val {
		if v*0 != 0 { // NaN, for all but finite values
			return fmt.Errorf("column %d has the value %v; it must be finite", idx[k], v)
		}
	}
	return nil
}
