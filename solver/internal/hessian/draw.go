package hessian

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// drawRows adds row i with the probability rate·score[i], or surely if that is above 1, and returns how many it has added.
// The sampling is systematic: a row is drawn each time the running sum of those probabilities, from start, passes 1.
func (h *Sampled) drawRows(ctx context.Context, rate, start float64) (visited float64) {
	const one = 1 << 32 // in the running sum, whose integer additions do not wait for each other
	var room [linalg.BlockSize]int32
	var meter poll.Meter
	sum := uint64(start * one)
	for lo := 0; lo < len(h.score); lo += len(room) {
		n := 0
		for k, score := range h.score[lo:min(lo+len(room), len(h.score))] {
			room[n%len(room)] = int32(lo + k)
			// The bits of numbers that are not negative compare as the numbers do, and without a branch.
			expected := math.Float64frombits(min(math.Float64bits(rate*one*score)&^(1<<63), math.Float64bits(one)))
			sum = sum%one + uint64(int64(expected))
			n += int(sum / one)
		}
		h.touched = h.f.A.Touch(room[:n])
		for _, i := range room[:n] {
			h.addRow(int(i), h.curvature[i]/(min(rate*h.score[i], 1)*h.f.Mass))
			if meter.Ended(ctx, h.Order()*h.Order()/dense.TermsAtOnce) {
				return visited
			}
		}
		visited += float64(n)
	}
	return visited
}

// drawPairs is drawRows for the coupled matrix, in which a row can be drawn many times.
func (h *Sampled) drawPairs(ctx context.Context, at *objective.Point, rate, sum float64) (visited float64) {
	var meter poll.Meter
	perPair := float64(h.f.Loss.Classes()-1) / 2 / h.f.Mass
	for i, score := range h.score {
		expected := rate * score
		if !(sum+expected >= 1) {
			sum += expected
			continue
		}
		var drawn int
		drawn, sum = h.addPairs(i, at, sum, expected, h.curvature[i]/expected*perPair)
		visited++
		if meter.Ended(ctx, drawn*h.Order()*h.Order()/dense.TermsAtOnce) {
			break
		}
	}
	return visited
}

func uniform(random *rand.PCG) float64 { return float64(random.Uint64()>>11) * 0x1p-53 }

// addRow adds the chosen entries of row i of a logistic loss.
func (h *Sampled) addRow(i int, weight float64) {
	if row := h.f.A.DenseRow(i); row != nil && len(h.Columns.List) == len(row) {
		h.val[copy(h.val, row)] = 1 // for an intercept
		h.AddFull(weight, h.val[:h.Size()])
		return
	}
	entries := h.gather(i)
	h.Add(weight, h.idx[:entries], h.val[:entries])
}

// gather copies the chosen entries of row i, and returns their number.
func (h *Sampled) gather(i int) (n int) {
	number := h.Columns.Number
	if len(h.Columns.List) == len(number) {
		number = nil
	}
	n = h.f.A.Gather(h.idx, h.val, i, number)
	if h.f.Intercept {
		h.idx[n], h.val[n] = int32(len(h.Columns.List)), 1
		n++
	}
	return n
}

// addPairs adds about the expected number of draws from row i of a softmax, each with the
// given weight, and returns how many it has made, and the running sum of the sampling.
//
// The row's Hessian is the sum over pairs of classes of pₖ·pₗ·(eₖ − eₗ)². So a draw picks a pair, and
// adds the row in one block and its negative in the other. A pair that is due more than
// once is added once, with its whole weight. Enough draws therefore give the exact Hessian.
func (h *Sampled) addPairs(i int, at *objective.Point, sum, expected, weight float64) (drawn int, sumAfter float64) {
	width, n := h.f.Width, h.gather(i)
	h.f.Resize(width, &h.shares)
	h.f.Softmax.Shares(h.shares, at.Slope[i*width:][:width], i)
	shares := h.shares[:h.f.Loss.Classes()]
	var below, pairs float64
	for _, p := range shares {
		pairs += p * below
		below += p
	}
	if !(pairs > 0) {
		return 0, sum
	}
	below = 0
	moved, perPair := int32(0), min(expected/pairs, math.MaxFloat64)
	for second, q := range shares {
		rate := perPair * q
		all := rate * below
		below += q
		if sum+all < 1 {
			sum += all
			continue
		}
		for first, p := range shares[:second] {
			due := rate * p
			if sum+due < 1 {
				sum += due
				continue
			}
			sum += min(due, 1) - 1
			for k := range n {
				h.idx[k] += int32(first*h.Size()) - moved
				h.idx[n+k], h.val[n+k] = h.idx[k]+int32((second-first)*h.Size()), -h.val[k]
			}
			moved = int32(first * h.Size())
			h.Add(weight*max(due, 1), h.idx[:2*n], h.val[:2*n])
			drawn++
		}
	}
	return drawn, sum
}
