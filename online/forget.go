package online

import (
	"math"
	"math/bits"

	"github.com/anita/anita/internal/filter"
)

// age counts the times that the hand has passed a column since a row last had it.
type age uint8

const (
	fresh  age = 0
	oldest age = 100
	// The largest two ages are flags. A provisional column has had one value, which was large.
	// An inherited column comes from the initial model, and no row has had it yet.
	provisional, inherited age = 254, 255
)

// hand is the hand of a clock eviction policy. It visits the columns of a full table,
// and forgets each that is among the quarter of least worth.
type hand struct {
	// Phase/2⁶⁴ is the position of the hand, as a share of the places. The hand leaps, since columns of like worth lie together.
	Phase uint64
	// Bar is the most worth that is forgotten. It falls by 3 for a column that goes and rises by 1 for one that stays.
	Bar int64
}

// forget drops columns until only left remain. It visits about four columns for each that it drops.
func (t *table) forget(h *hand, left int) {
	const golden, staysPerGone = 0x9e3779b97f4a7c15, 3
	for t.len > left {
		h.Phase += golden
		at, _ := bits.Mul64(h.Phase, uint64(t.len))
		place := firstPlace + int32(at)
		if t.worth(place) <= h.Bar {
			t.remove(place)
			h.Bar = max(h.Bar-staysPerGone, 0)
			continue
		}
		h.Bar++
		if n := t.note(place); n.age < oldest {
			t.preserve(place)
			t.setAge(t.Find(n.column), n.age+1)
		}
	}
}

// middleLane is a setting with a middling prior, and without drift.
const middleLane = 2

// addedPrecision returns the precision that rows have added to a column, as a share of the prior's.
func addedPrecision(c *filter.Column) float32 {
	return filter.Unseen(false).Variance[middleLane]/c.Variance[middleLane] - 1
}

// worth returns about 8·log₂(addedPrecision/2^age), plus a constant. For an inherited column, the squared mean stands in for the precision.
func (t *table) worth(place int32) int64 {
	const gradeBits = 3 // a doubling has eight grades
	c, a := t.Column(place), t.note(place).age
	knowledge := addedPrecision(c)
	if a == inherited {
		knowledge = c.Mean[middleLane] * c.Mean[middleLane]
	}
	if a > oldest {
		a = fresh
	}
	const fractionBits = 23
	grade := math.Float32bits(filter.Size(max(knowledge, 0))) >> (fractionBits - gradeBits)
	return max(int64(grade)-int64(a)<<gradeBits, 0)
}
