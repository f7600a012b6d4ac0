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
	for b := range rules {
		r := &rules[b]
		// The exponentials have a loop of their own, so that they overlap and no other number is saved around their calls.
		var margin, wrong, odds [Lanes]float64
		for k, factor := range &r.Factor {
			r.Multiple[k] += factor
			r.Expected[k] += r.Off[k] + (r.Square[k]-r.Own[k])*factor
			steps += r.Square[k] * factor * factor
			margin[k] = float64(r.Expected[k] + r.Own[k]*r.Multiple[k])
			wrong[k] = math.Copysign(1, -float64(r.Weight[k])) * (margin[k] + float64(r.Offset[k]))
		}
		for k, u := range &wrong {
			if u < leastRuleExponent {
				u = leastRuleExponent
			}
			odds[k] = math.Exp(-u)
		}
		for k, off := range &r.Off {
			miss, multiple := 1/(1+odds[k]), float64(r.Multiple[k])
			wanted := float64(r.Weight[k])*miss + flush - flush
			curvature := math.Abs(wanted) * (1 - miss)
			share := 1 / (1 + curvature*float64(r.Square[k]))
			r.Curvature[k], r.Base[k], r.Gain[k] = float32(curvature), Single(share*(wanted-multiple)), float32(share*curvature)
			gap += r.Curvature[k] * off * off
			value += float32(multiple*margin[k] + math.Abs(wanted)*(2+wrong[k]+math.Abs(wrong[k])))
			curvatures += r.Curvature[k]
		}
		r.Factor, r.Off = [Lanes]float32{}, [Lanes]float32{}
	}
	return steps, gap, value, curvatures
}
