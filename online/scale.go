package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/rows/compact"
)

// The filter sees each value divided by its column's scale, called the unit, and clipped. A column's first value sets the unit.
// Once Slot.Usual has left the band from LeastUsual to MostUsual, the column is rescaled, after the current row has run.

const (
	// A column's first unit is 1 if its first value is from leastUnscaled to 1 in size, and otherwise that size. Scaling up
	// values that are merely small, as those of tf-idf are, would throw away what their size says.
	leastUnscaled = 0x1p-10
	// If a column's second value would give a unit this many times smaller than its first did, the first was no guide.
	misleadingRatio = 64
	// A rescaled column's variance is at least variancePerRatio times the factor by which its unit was off.
	// With less the column is slow to learn again, and with more the common words of a text are noisy.
	variancePerRatio = 0.002
	// Units stay within this factor of 1, and means below mostMean, so that float32 holds their products.
	mostUnit, mostMean = 1e20, 1e15
)

// firstUnit returns the inverse of the unit of a column whose first value is given.
func firstUnit(value float32) (inverse float32) {
	size := filter.Size(value)
	if size >= leastUnscaled && size <= 1 || filter.Negligible(value) {
		return 1
	}
	return 1 / min(size, mostUnit)
}

// firstAge returns the age of a column whose unit is new.
func firstAge(inverse float32) age {
	if inverse*misleadingRatio < 1 {
		return provisional
	}
	return fresh
}

// refresh clears the mark of a column that a row has. It returns the factor by which the column's unit is to change.
func (t *table) refresh(s *filter.Slot, value float32) (ratio float64) {
	a := t.note(filter.Place(s)).age
	t.setAge(s, fresh)
	switch {
	case a == inherited:
		t.adopt(s, value)
	case a == provisional && firstUnit(value) > misleadingRatio*s.Inverse:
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
	if t.warm { // the initial model is not clipped
		addOffset(r, initialWeight(t.Column(e.Place(k)), t.warm)*beyond)
	}
	return beyond
}

// rescaling returns the factor by which a column's unit is to change, given its latest value. The factor is 1 unless s.Usual
// and the value both lie beyond the same end of the band. The factor stays near the value's size, since s.Usual lags.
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

// rescale multiplies a column's unit by a ratio. The means change so that a usual value adds as much to a margin as it did, clipped.
func (t *table) rescale(column int32, ratio float64) {
	s := t.Find(column)
	inverse := float32(min(max(float64(s.Inverse)/ratio, 1/mostUnit), mostUnit))
	ratio = float64(s.Inverse) / float64(inverse)
	s.Inverse, s.Usual = inverse, 1
	c, priors := t.Column(filter.Place(s)), t.Column(unseenPlace).Variance
	change := max(ratio, 1/ratio)
	base, before := initialWeight(c, t.warm), c.Variance[middleLane]
	for l, prior := range priors {
		variance, factor := float64(c.Variance[l]), min(ratio, filter.Clip)
		if variance*factor*factor > float64(prior) { // a variance may not outgrow the prior, so its mean grows less too
			factor = math.Sqrt(max(float64(prior)/variance, 1))
		}
		c.Mean[l] = boundedMean(base*ratio + (float64(c.Mean[l])-base)*factor)
		c.Variance[l] = float32(min(max(variance*factor*factor, variancePerRatio*change), float64(prior)))
	}
	t.note(filter.Place(s)).tail.scale(float64(before/c.Variance[middleLane]) / change)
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
