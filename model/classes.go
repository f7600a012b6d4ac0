package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

// MaxClasses is the most classes that a model can have.
const MaxClasses = 10_000

// ErrOneClass is wrapped by the error for data whose rows all have one label.
var ErrOneClass = errors.New("one class only")

// absent is the class of a row of weight 0.
const absent = -1

// labelling is the classes of a data set.
type labelling struct {
	names []string
	of    []int32 // by row
}

// findClasses returns the classes of all shards, and which of them each of d's rows has.
func findClasses(d *sparse.Dataset, group *shard.Group, arena *scratch.Arena) (labelling, error) {
	if err := group.Agree(d.Validate()); err != nil {
		return labelling{}, err
	}
	l := labelling{of: scratch.Dirty[int32](arena, len(d.Labels))}
	firstRows, rows := l.number(d)
	own := make([]string, len(firstRows))
	for k, i := range firstRows {
		own[k] = d.Label(i)
	}
	shard.Visit(group, []byte(strings.Join(own, "\n")), func(_ int, names []byte) {
		if len(names) > 0 {
			l.names = append(l.names, strings.Split(string(names), "\n")...)
		}
	})
	slices.SortFunc(l.names, label.Compare)
	l.names = slices.Compact(l.names)
	if len(l.names) > MaxClasses {
		return l, fmt.Errorf("more than %d distinct labels, the limit on classes; %s", MaxClasses, notClasses)
	}
	class, fractional := slices.Repeat([]int32{absent}, len(own)+1), false
	for k, i := range firstRows {
		var at int
		if len(l.names) == 2 {
			at = 1 - slices.Index(l.names, own[k])
		} else {
			at, _ = slices.BinarySearchFunc(l.names, own[k], label.Compare)
		}
		class[k+1], fractional = int32(at), fractional || d.Labels[i] != math.Trunc(d.Labels[i])
	}
	if len(l.names) == 2 {
		slices.Reverse(l.names)
	}
	for i, number := range l.of {
		l.of[i] = class[number]
	}
	words, numbers := group.Any(len(own) > 0 && d.Names != nil), group.Any(len(own) > 0 && d.Names == nil)
	if words && numbers {
		return l, errors.New("some shards have words as labels, and some numbers; use one kind, and remove any header line")
	}
	err := l.check(int(group.Total(float64(len(l.of)))), int(group.Total(float64(rows))), group.Any(fractional))
	return l, cmp.Or(group.Err(), err)
}

// number numbers the labels from 1 as they appear, leaving out rows of weight 0.
// It returns the first row of each label, and how many rows count.
func (l labelling) number(d *sparse.Dataset) (firstRows []int, rows int) {
	var cache labelCache
	numbers := map[float64]int32{}
	for i := 0; i < len(d.Labels); i += 1 + cache.number(l.of[i+1:], d.Labels[i+1:]) {
		y := d.Labels[i]
		if slice.OrOne(d.Weights, i) == 0 {
			continue
		}
		if numbers[y] == 0 {
			firstRows = append(firstRows, i)
			if len(firstRows) > MaxClasses {
				return firstRows, 0
			}
			numbers[y] = int32(len(firstRows))
		}
		l.of[i] = numbers[y]
		*cache.slot(y) = cachedLabel{^math.Float64bits(y), numbers[y]}
	}
	rows = len(d.Labels)
	for i, weight := range d.Weights {
		if weight == 0 {
			l.of[i] = 0
			rows--
		}
	}
	return firstRows, rows
}

// labelCache stands in front of a map, which would cost more than a fit of a narrow table.
type labelCache [64]cachedLabel

type cachedLabel struct {
	key    uint64 // the label's bits, inverted, so that an empty slot stands for a NaN
	number int32
}

func (c *labelCache) slot(y float64) *cachedLabel {
	return &c[math.Float64bits(y)*0x9e3779b97f4a7c15>>58]
}

// number numbers the labels up to the first that is not in the cache, and returns how many those are.
//
//go:noinline
func (c *labelCache) number(dst []int32, labels []float64) (done int) {
	dst = dst[:len(labels)]
	for i, y := range labels {
		cached := c.slot(y)
		if cached.key != ^math.Float64bits(y) {
			return i
		}
		dst[i] = cached.number
	}
	return len(labels)
}

const notClasses = "these look like regression targets or ids, so group them into classes"

func (l labelling) check(all, rows int, fractional bool) error {
	switch n := len(l.names); {
	case all == 0:
		return errors.New("no rows: the data is empty")
	case n == 0:
		return errors.New("every row has weight 0")
	case n == 1:
		return fmt.Errorf("%w, %s; training needs rows of two or more", ErrOneClass, quote.Short(l.names[0]))
	case n > 2 && fractional:
		return fmt.Errorf("%d distinct real labels; %s", n, notClasses)
	case n > 100 && n > rows/2:
		return fmt.Errorf("%d distinct labels in %d rows; %s", n, rows, notClasses)
	}
	return nil
}

// adopt replaces the classes by those of a prior. To fit intercepts, the rows must have them all.
func (l *labelling) adopt(names []string, intercept bool) error {
	class := make([]int32, len(l.names))
	for k, name := range l.names {
		class[k] = int32(findClass(names, name))
		if class[k] < 0 {
			return fmt.Errorf("the label %s is no class of the prior, whose first two are %s and %s",
				quote.Short(name), quote.Short(names[0]), quote.Short(names[1]))
		}
	}
	for k, name := range names {
		if !intercept || slices.Contains(class, int32(k)) {
			continue
		}
		err := fmt.Errorf("no row has the class %s, so no finite intercept is best; fit none, and the prior's is kept", quote.Short(name))
		if len(class) == 1 {
			err = fmt.Errorf("%w: %w", ErrOneClass, err)
		}
		return err
	}
	for i, k := range l.of {
		if k != absent {
			l.of[i] = class[k]
		}
	}
	l.names = names
	return nil
}

// findClass returns the position of a label among classes, or −1. A number may
// also be spelled otherwise than by [sparse.Dataset.Label].
func findClass(classes []string, label string) int {
	if k := slices.Index(classes, label); k >= 0 {
		return k
	}
	y, err := strconv.ParseFloat(label, 64)
	if err != nil {
		return -1
	}
	return slices.Index(classes, (&sparse.Dataset{Labels: []float64{y}}).Label(0))
}

// signs writes +1 for the rows of a class, and −1 for the rest.
func (l labelling) signs(y []float64, class int) {
	y = y[:len(l.of)]
	for i, k := range l.of {
		sign := math.Float64bits(-1) // an integer, so that the choice needs no branch
		if int(k) == class {
			sign = math.Float64bits(1)
		}
		y[i] = math.Float64frombits(sign)
	}
}
