package compact

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Rule says how far a row moves x when its turn comes, as a linear function of its margin:
//
//	Off = Scale·(stored row·x) + intercept − Expected
//	x += (Base − Gain·Off)·Scale·(stored row)
//
// The rule holds only while |Off| ≤ Radius. The kernel's declaration spells out the same type.
type Rule = struct{ Scale, Expected, Base, Gain, Radius, Off, _, _ float32 }

// Intercept is a column of ones. It moves by Square times a row's factor.
type Intercept = struct{ Value, Square float32 }

// Fitting returns how many leading rows of order one call of Relax may get. That is at least one.
func (a *Matrix) Fitting(order []int32) (n, entries int) {
	for _, i := range order[:min(len(order), 4*callRows)] {
		entries += int(a.ptr[i+1] - a.ptr[i])
		n++
		if entries >= callEntries {
			break
		}
	}
	return n, entries
}

// Relax is a Gauss–Seidel sweep: each row of order in turn moves x by its rule. It stops at a row whose rule
// does not hold, with that row's Off set, and returns how many rows have moved x. The rows' own columns play no part.
// Fitting must have passed order, and found the given number of entries.
func (a *Matrix) Relax(x []float32, order []int32, entries int, rules []Rule, intercept *Intercept) (done int) {
	slice.SameLength(len(x), a.Cols)
	slice.SameLength(len(rules), a.Len())
	if backend.SIMD() && entries <= mostEntries && a.Cols > 0 {
		backend.Writes(x)
		idx, val, kind := a.pointers()
		return relaxF32(x, order, a.ptr, rules, intercept, a.sinks(), idx, val, kind)
	}
	how := new(access)
	for k, i := range order {
		rule := &rules[i]
		dot, _ := a.dot(a.ptr[i], a.ptr[i+1], x, how)
		rule.Off = rule.Scale*dot + (intercept.Value - rule.Expected)
		if max(rule.Off, -rule.Off) > rule.Radius {
			return k
		}
		factor := rule.Base - rule.Gain*rule.Off
		intercept.Value += factor * intercept.Square
		a.add(factor*rule.Scale, a.ptr[i], a.ptr[i+1], x, how)
		clear(x[:a.sinks()])
	}
	return len(order)
}

// AddRow adds row i times a factor to x, but for its own column.
func (a *Matrix) AddRow(x []float32, i int, factor float32) {
	a.Apply(Product{Transposed: true}, []float32{factor}, x, i)
	clear(x[:a.sinks()])
}
