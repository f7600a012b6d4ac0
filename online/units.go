package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/rows/compact"
)

// The filter sees each value divided by its column's unit, which follows the column's largest values.
// A value of filter.Widest units or more makes the unit grow to it, after its row.

const (
	// A column's unit is 1 if its first value is from faint to 1 in size, and otherwise that size. Scaling up values
	// that are merely small, as those of tf-idf are, would throw away what their size says.
	faint = 0x1p-10
	// A value counts as at most this many units, and so one huge value does no more harm than a large one.
	clip = 4
	// If a column's second value is this many times smaller than its first, the first was no guide to its unit.
	misleading = 1 << 10
	// Units stay within this factor of 1, and means below mostMean, so that float32 holds their products.
	mostUnit, mostMean = 1e20, 1e15
	// inheritedDoubt is the share of the prior variance with which a weight of the initial model starts.
	inheritedDoubt = 0.1
)

func size(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// negligible reports whether a value tells nothing of its column's unit.
func negligible(value float32) bool { return !(size(value) >= 1/mostUnit) }

// firstUnit returns the inverse of the unit of a column whose first value is given.
func firstUnit(value float32) (inverse float32) {
	if size(value) >= faint && size(value) <= 1 || negligible(value) {
		return 1
	}
	return 1 / min(size(value), mostUnit)
}

// firstAge returns the age of a column whose unit is new.
func firstAge(inverse float32) age {
	if inverse*misleading < 1 {
		return doubted
	}
	return fresh
}

// entryOf returns the entry of a value in s's column.
func entryOf(s *filter.Slot, value float32) filter.Entry {
	units := filter.InUnits(s, value)
	switch {
	case size(units) <= clip:
	case size(units) > clip:
		units = float32(math.Copysign(clip, float64(units)))
	default: // NaN
		units = 0
	}
	return filter.Entry{Offset: max(s.Offset, -s.Offset), Value: units}
}

// doubtsUnit reports whether a column has no unit yet, or one that its second value speaks against.
func (t *table) doubtsUnit(s *filter.Slot, value float32) bool {
	a := t.ages[placeOf(s)]
	return a == inherited || a == doubted && firstUnit(value) > misleading*s.Inverse
}

// restart takes a column's unit from a value, and keeps its weight.
func (t *table) restart(s *filter.Slot, value float32) {
	place, inverse := placeOf(s), firstUnit(value)
	c, doubt := filter.Unseen(), float32(1)
	if t.ages[place] == inherited {
		doubt = inheritedDoubt
	}
	for l, mean := range t.columns[place].Mean {
		c.Mean[l] = boundedMean(float64(mean) * float64(s.Inverse) / float64(inverse))
		c.Variance[l] *= doubt
	}
	t.columns[place], s.Inverse = c, inverse
	t.setAge(s, firstAge(inverse))
}

func boundedMean(mean float64) float32 {
	if math.Abs(mean) < 1/mostUnit {
		return 0
	}
	return float32(min(max(mean, -mostMean), mostMean))
}

// widen makes a column's unit ratio times as large.
func (t *table) widen(column int32, ratio float32) {
	if s := t.Find(column); s.Inverse > ratio/mostUnit {
		s.Inverse /= ratio
		filter.Widen(&t.columns[placeOf(s)], ratio)
	}
}

// narrow sets dst to the values times scale. A nil val stands for ones.
func narrow(dst []float32, val []float64, scale float64) {
	if val != nil {
		compact.Narrow(dst, val, scale)
		return
	}
	for k := range dst {
		dst[k] = float32(scale)
	}
}
