package filter

import (
	"math"

	"github.com/anita/anita/internal/backend"
)

const (
	// Clip is the most units that a value counts as, so that a huge one does no more harm than a large one.
	Clip = 4
	// LeastUsual is the least Slot.Usual at which a column's unit suits it. With more, the unit never comes to rest.
	LeastUsual = 0.375
	// MostUsual is where the band of suitable Slot.Usual ends. With more, a sentinel counts for too much.
	MostUsual = 2
	// usualRate is the weight of the latest value in Slot.Usual. Thirteen huge values running leave the band, and 44 tiny ones.
	usualRate = 1.0 / 32
	// negligible is the size below which a value counts as zero, and tells nothing of its column's scale.
	negligible = 1e-20
)

// Size returns the absolute value.
func Size(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// Negligible reports whether a value counts as zero, as NaN does.
func Negligible(value float32) bool { return !(Size(value) >= negligible) }

// suits reports whether a column's unit suits its usual values.
func suits(s *Slot) bool { return s.Usual >= LeastUsual && s.Usual < MostUsual }

// Count takes a value, in units, into the running mean s.Usual.
func Count(s *Slot, units float32) { s.Usual += usualRate * (min(Size(units), Clip) - s.Usual) }

// Aim prefetches the slots of the columns idx. Call Aim first, and then look each entry up once.
func (t *Table) Aim(e *Entries, idx []int32) {
	if backend.SIMD() {
		backend.Reads(t.pages[0][:1])
		aimF32(idx, e.addresses[:len(idx)], t.directory, golden)
	}
}

// LookUp finds the columns idx of the entries from lo to hi, and puts their values in units.
// It returns the first entry whose column is unknown or marked, or else hi.
func (t *Table) LookUp(e *Entries, idx []int32, lo, hi int) (stop int) {
	if _ = idx[lo:hi:len(idx)]; backend.SIMD() {
		backend.Reads(t.pages[0][:1]) // one page stands for all, since a learner locks them together
		backend.Reads(idx[lo:hi])
		return lo + lookUpF32(idx[lo:], e.Values[lo:hi], e.scaledPlaces[lo:hi], e.addresses[lo:hi], t.bases, t.directory, golden)
	}
	return t.lookUpGo(e, idx, lo, hi, false)
}

// Track is LookUp with Count on each value, which must not be NaN. It also stops at a column whose Usual has left its band.
func (t *Table) Track(e *Entries, idx []int32, lo, hi int) (stop int) {
	if _ = idx[lo:hi:len(idx)]; backend.SIMD() {
		backend.Writes(t.pages[0][:1])
		backend.Reads(idx[lo:hi])
		return lo + trackF32(idx[lo:], e.Values[lo:hi], e.scaledPlaces[lo:hi], e.addresses[lo:hi], t.bases, t.directory, golden)
	}
	return t.lookUpGo(e, idx, lo, hi, true)
}

// lookUpGo is the twin of both look-ups. It needs no call of Aim, and sets no address.
func (t *Table) lookUpGo(e *Entries, idx []int32, lo, hi int, tracks bool) (stop int) {
	values, scaledPlaces := e.Values[lo:hi], e.scaledPlaces[lo:hi]
	for k, column := range idx[lo:hi] {
		position, first := t.home(column)
		s, value := &t.directory[position][first], values[k]
		if s.Key != keyOf(column) {
			s = t.Find(column)
		}
		if s.ScaledPlace == 0 || Marked(s) || tracks && !suits(s) {
			return lo + k
		}
		values[k], scaledPlaces[k] = value*s.Inverse, s.ScaledPlace
		if tracks && !Negligible(value) {
			Count(s, values[k])
		}
	}
	return hi
}
