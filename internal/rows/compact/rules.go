package compact

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/backend"
)

// Rules holds the dual problems of Lanes rows, one in each lane. The kernels' declarations spell out the same type.
//
// The weights x are a sum of the rows, each Multiple times. With y the sign of Weight, a row's problem is solved if
//
//	Multiple = Weight·σ(−y·(margin + Offset))
//
// A row's turn in a sweep takes Newton's step on that equation, from the margin that its last turn has left it with:
//
//	Off    = Scale·(stored row·x) + intercept − Expected
//	Factor = Base − Gain·Off
//	x     += Factor·Scale·(stored row)·metric, element by element
//
// That adds Square·Factor to the margin. Own is the part of Square that comes from the row's own column.
// That column is not in x, so the whole margin is Expected + Own·Multiple. Curvature is the size of the right side's derivative there.
type Rules = struct{ Scale, Square, Expected, Base, Gain, Off, Factor, Own, Multiple, Weight, Offset, Curvature [Lanes]float32 }

// Blocks returns the number of Rules that so many rows take. The spare lanes must hold zeros.
func Blocks(rows int) int { return (rows + Lanes - 1) / Lanes }

// RuleOf returns the place of row i's rule.
func RuleOf(rules []Rules, i int) (block *Rules, lane uint) {
	return &rules[uint(i)/Lanes], uint(i) % Lanes
}

// Swept holds sums over the rows of a sweep.
type Swept struct {
	// Steps sums Square·Factor², which is about twice what the dual function has gained.
	Steps float64
	// Gap sums Curvature·Off², which is about twice the rows' duality gap before the sweep.
	Gap float64
	// Value is twice the objective, give or take a third.
	Value     float64
	Curvature float64
}

// leastRuleExponent keeps a rule's sigmoid a normal number.
const leastRuleExponent = -60

// Linearize takes each row's Off and Factor into Expected and Multiple, and clears them. It then sets Curvature, Base and Gain.
func Linearize(rules []Rules) (sums Swept) {
	for piece := range slices.Chunk(rules, callRows) {
		var steps, gap, value, curvature float32
		if backend.SIMD() {
			backend.Writes(piece)
			steps, gap, value, curvature = linearizeF32(piece, flushSingle)
		} else {
			steps, gap, value, curvature = linearizeGo(piece)
		}
		sums.Steps += float64(steps)
		sums.Gap += float64(gap)
		sums.Value += float64(value)
		sums.Curvature += float64(curvature)
	}
	return sums
}

func linearizeGo(rules []Rules) (steps, gap, value, curvatures float32) {
	for i := range Lanes * len(rules) {
		r, k := RuleOf(rules, i)
		factor, off := r.Factor[k], r.Off[k]
		r.Multiple[k] += factor
		r.Expected[k] += off + (r.Square[k]-r.Own[k])*factor
		r.Factor[k], r.Off[k] = 0, 0

		margin, weight := r.Expected[k]+r.Own[k]*r.Multiple[k], float64(r.Weight[k])
		wrong := math.Copysign(1, -weight) * float64(margin+r.Offset[k])
		miss := 1 / (1 + math.Exp(min(-wrong, -leastRuleExponent)))
		wanted := Single(weight * miss)
		size := max(wanted, -wanted)
		curvature := size * float32(1-miss)
		share := 1 / (1 + curvature*r.Square[k])
		r.Curvature[k], r.Base[k], r.Gain[k] = curvature, Single(float64(share*(wanted-r.Multiple[k]))), share*curvature

		steps += r.Square[k] * factor * factor
		gap += curvature * off * off
		value += r.Multiple[k]*margin + 2*size*float32(1+max(wrong, 0))
		curvatures += curvature
	}
	return steps, gap, value, curvatures
}
