package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
)

// trimmed returns a table with the given room, and with the keep most useful of t's columns. They age by one.
func (t *table) trimmed(keep, room int) table {
	next := newTable(room, t.highest)
	least, ties := t.threshold(max(t.len()-keep, 0))
	for place := firstPlace; place < len(t.names); place++ {
		worth := t.worth(place)
		if worth == least {
			ties-- // of those on the threshold, the earliest go
		}
		if worth < least || worth == least && ties >= 0 {
			continue
		}
		column, a := t.names[place], t.ages[place]
		if a < oldest {
			a++
		}
		next.add(next.Find(column), column, t.Find(column).Inverse, a, &t.columns[place])
	}
	return next
}

// grades is the number of values that worth has. Each is 2^(1/8) times as much as the last.
const grades = 1 << 11

// worth grades what is known of a column, halved for each unit of its age.
func (t *table) worth(place int) int {
	const lane, gradesPerDoubling = 2, 8 // a setting in the middle, without drift
	c, a := &t.columns[place], t.ages[place]
	// The precision that rows have added, as a share of the prior's.
	known := filter.Unseen().Variance[lane]/c.Variance[lane] - 1
	switch a {
	case inherited:
		known, a = c.Mean[lane]*c.Mean[lane], fresh
	case doubted:
		a = fresh
	default:
	}
	grade := int(math.Float32bits(max(known, 0)) >> 20) // the exponent and three more bits
	return max(grade%grades-gradesPerDoubling*int(a), 0)
}

// threshold returns the worth below which columns go if n are to, and how many of exactly that worth go too.
func (t *table) threshold(n int) (least, ties int) {
	var counts [grades]int
	for place := firstPlace; place < len(t.names); place++ {
		counts[t.worth(place)]++
	}
	for ; counts[least] < n; least++ {
		n -= counts[least]
	}
	return least, n
}
