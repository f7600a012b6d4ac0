package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/rows/compact"
)

// The filter sees each value divided by its column's unit, and clipped. A column's first value sets its unit.
// When the mean size of its values has left that unit behind, the column is rescaled after its row.

const (
	// A column's first unit is 1 if its first value is from faint to 1 in size, and otherwise that size. Scaling up values
	// that are merely small, as those of tf-idf are, would throw away what their size says.
	faint = 0x1p-10
	// If a column's second value would give a unit this many times smaller than its first did, the first was no guide.
	misleading = 64
	// A rescaled column's variance is at least reopened times the factor by which its unit was off.
	// With less it is slow to learn again, and with more the common words of a text are noisy.
	reopened = 0.002
	// Units stay within this factor of 1, and means below mostMean, so that float32 holds their products.
	mostUnit, mostMean = 1e20, 1e15
)

// firstUnit returns the inverse of the unit of a column whose first value is given.
func firstUnit(value float32) (inverse float32) {
	size := filter.Size(value)
	if size >= faint && size <= 1 || filter.Negligible(value) {
		return 1
	}
	return 1 / min(size, mostUnit)
}

// firstAge returns the age of a column whose unit is new.
func firstAge(inverse float32) age {
	if inverse*misleading < 1 {
		return provisional
	}
	return fresh
}

// refresh clears the mark of a column that a row has. It returns the factor by which its unit is to change.
func (t *table) refresh(s *filter.Slot, value float32) (ratio float64) {
	a := t.note(filter.Place(s)).age
	t.setAge(s, fresh)
	switch {
	case a == inherited:
		t.adopt(s, value)
	case a == provisional && firstUnit(value) > misleading*s.Inverse:
		return float64(s.Inverse) / float64(firstUnit(value))
	}
	return 1
}

// nextClipped returns the first entry from k on whose value, in units, is too large or NaN. It returns −1 if none is.
func nextClipped(values []float32, k int) int {
	for ; k < len(values); k++ {
		if math.Float32bits(values[k])<<1 > math.Float32bits(filter.Clip)<<1 { // without their signs, sizes are ordered as their bits are
			return k
		}
	}
	return -1
}

// clip clips the value of entry k, which is of the row r, and returns what it has cut off. A NaN becomes zero.
func (t *table) clip(e *filter.Entries, k int, r *filter.Row) (beyond float64) {
	units := e.Values[k]
	switch {
	case units > 0:
		e.Values[k], beyond = filter.Clip, float64(min(units, mostMean)-filter.Clip)
	case units < 0:
		e.Values[k], beyond = -filter.Clip, float64(max(units, -mostMean)+filter.Clip)
	default:
		e.Values[k] = 0
	}
	if t.warm {
		t.extend(r, e.Place(k), beyond)
	}
	return beyond
}

// rescaling returns the factor by which a column's unit is to change, after a value of so many units. It is 1 unless both
// the usual size and the value call for it. The value says how far, since the usual size is slow to leave its band.
func rescaling(s *filter.Slot, value float32) (ratio float64) {
	const mostAbove, mostBelow = 2, 8 // a value is seldom further from its column's mean size
	size := float64(filter.Size(value)) * float64(s.Inverse)
	grows := s.Usual >= filter.MostUsual && size >= filter.MostUsual
	shrinks := s.Usual < filter.LeastUsual && size < filter.LeastUsual
	if !grows && !shrinks {
		return 1
	}
	return min(max(float64(s.Usual), size/mostAbove), size*mostBelow)
}

// rescale multiplies a column's unit by a ratio. Its usual values count for as much as they did, clipping included.
func (t *table) rescale(column int32, ratio float64) {
	s := t.Find(column)
	inverse := float32(min(max(float64(s.Inverse)/ratio, 1/mostUnit), mostUnit))
	ratio = float64(s.Inverse) / float64(inverse)
	s.Inverse, s.Usual = inverse, 1
	c, priors := t.Column(filter.Place(s)), t.Column(unseenPlace).Variance
	leap := max(ratio, 1/ratio)
	base, before := given(c, t.warm), c.Variance[middleLane]
	for l, prior := range priors {
		variance, factor := float64(c.Variance[l]), min(ratio, filter.Clip)
		if variance*factor*factor > float64(prior) { // what is little known does not grow with the unit
			factor = math.Sqrt(max(float64(prior)/variance, 1))
		}
		c.Mean[l] = boundedMean(base*ratio + (float64(c.Mean[l])-base)*factor)
		c.Variance[l] = float32(min(max(variance*factor*factor, reopened*leap), float64(prior)))
	}
	t.note(filter.Place(s)).tail.scale(float64(before/c.Variance[middleLane]) / leap)
}

func boundedMean(mean float64) float32 {
	if math.Abs(mean) < 1/mostUnit {
		return 0
	}
	return float32(min(max(mean, -mostMean), mostMean))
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
