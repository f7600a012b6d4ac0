package model

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
)

// MaxClasses is the most classes that a model can have.
const MaxClasses = 10_000

// absent is the class of a row of weight 0.
const absent = -1

// labelling is the classes of a data set.
type labelling struct {
	names []string
	of    []int32 // by row
}

func findClasses(d *sparse.Dataset) (labelling, error) {
	if err := d.Validate(); err != nil {
		return labelling{}, err
	}
	l := labelling{of: make([]int32, len(d.Labels))}
	firstRows, rows := l.number(d)
	if len(firstRows) > MaxClasses {
		return l, fmt.Errorf("more than %d distinct labels, the limit on classes; %s", MaxClasses, notClasses)
	}
	slices.SortFunc(firstRows, func(a, b int) int {
		if d.Names != nil {
			return cmp.Compare(d.Label(a), d.Label(b))
		}
		return cmp.Compare(d.Labels[a], d.Labels[b])
	})
	if len(firstRows) == 2 {
		slices.Reverse(firstRows)
	}
	class, fractional := slices.Repeat([]int32{absent}, len(firstRows)+1), false
	for k, i := range firstRows {
		class[l.of[i]], l.names = int32(k), append(l.names, d.Label(i))
		fractional = fractional || d.Labels[i] != math.Trunc(d.Labels[i])
	}
	for i, number := range l.of {
		l.of[i] = class[number]
	}
	return l, l.check(rows, fractional)
}

// number numbers the labels from 1 as they appear, leaving out rows of weight 0.
// It returns the first row of each label, and how many rows count.
func (l labelling) number(d *sparse.Dataset) (firstRows []int, rows int) {
	// A small cache in front of the map makes this a trifle beside a fit.
	var cache [64]struct {
		bits   uint64
		number int32
	}
	numbers := map[float64]int32{}
	for i, y := range d.Labels {
		if d.Weights != nil && d.Weights[i] == 0 {
			continue
		}
		bits := math.Float64bits(y)
		cached := &cache[bits*0x9e3779b97f4a7c15>>58]
		if cached.bits != bits || cached.number == 0 {
			if numbers[y] == 0 {
				if firstRows = append(firstRows, i); len(firstRows) > MaxClasses {
					break
				}
				numbers[y] = int32(len(firstRows))
			}
			cached.bits, cached.number = bits, numbers[y]
		}
		l.of[i], rows = cached.number, rows+1
	}
	return firstRows, rows
}

const notClasses = "these look like regression targets or ids, so group them into classes"

func (l labelling) check(rows int, fractional bool) error {
	switch n := len(l.names); {
	case len(l.of) == 0:
		return errors.New("no rows: the data is empty")
	case n == 0:
		return errors.New("every row has weight 0")
	case n == 1:
		return fmt.Errorf("one class only, %s; training needs rows of two or more", quote.Short(l.names[0]))
	case n > 2 && fractional:
		return fmt.Errorf("%d distinct real labels; %s", n, notClasses)
	case n > 100 && n > rows/2:
		return fmt.Errorf("%d distinct labels in %d rows; %s", n, rows, notClasses)
	}
	return nil
}

// canonical spells a label that is a number as [sparse.Dataset.Label] does.
func canonical(label string) string {
	y, err := strconv.ParseFloat(label, 64)
	if err != nil {
		return label
	}
	return (&sparse.Dataset{Labels: []float64{y}}).Label(0)
}

// signs writes +1 for the rows of a class, and −1 for the rest.
func (l labelling) signs(y []float64, class int) {
	for i, k := range l.of {
		sign := -1 // an integer, so that the choice needs no branch
		if int(k) == class {
			sign = 1
		}
		y[i] = float64(sign)
	}
}

// weigh multiplies row weights by the class weights that opts asks for.
// Nil stands for all ones, in and out.
func (l labelling) weigh(rows []float64, opts *Options) ([]float64, error) {
	if !opts.Balanced && len(opts.ClassWeights) == 0 {
		return rows, nil
	}
	out := slices.Clone(rows)
	if rows == nil {
		out = slices.Repeat([]float64{1}, len(l.of))
	}
	factors := slices.Repeat([]float64{1}, len(l.names))
	if opts.Balanced {
		factors = l.balance(out)
	}
	for _, label := range slices.Sorted(maps.Keys(opts.ClassWeights)) {
		k, w := slices.Index(l.names, canonical(label)), opts.ClassWeights[label]
		if k < 0 {
			return nil, fmt.Errorf("a class weight names the label %s, which no row has", quote.Short(label))
		}
		if !(w > 0) || math.IsInf(w, 0) {
			return nil, fmt.Errorf("the weight of class %s is %v; it must be positive and finite", quote.Short(label), w)
		}
		factors[k] *= w
	}
	for i, k := range l.of {
		if k != absent {
			out[i] *= factors[k]
		}
	}
	return out, nil
}

// balance returns the factors that give all classes the same total weight,
// and leave the grand total as it is.
func (l labelling) balance(weights []float64) []float64 {
	factors := make([]float64, len(l.names))
	for i, k := range l.of {
		if k != absent {
			factors[k] += weights[i]
		}
	}
	each := sum(factors) / float64(len(factors))
	for k, total := range factors {
		factors[k] = each / total
	}
	return factors
}

func sum(s []float64) (total float64) {
	for _, v := range s {
		total += v
	}
	return total
}
