// Package synthetic generates seeded classification problems that look like text.
package synthetic

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anita/anita/internal/rows/csr"
)

// Shape describes a matrix whose columns follow Zipf's law.
type Shape struct {
	Name               string
	Rows, Cols, PerRow int
	Spread             float64 // the standard deviation of a row's log length
}

// Shapes returns the shapes that benchmarks use, modelled on public data sets.
func Shapes() []Shape {
	return []Shape{
		{"a9a-like", 32_000, 123, 14, 0.025},
		{"w8a-like", 50_000, 300, 12, 0.9},
		{"imdb-like", 25_000, 75_000, 136, 0.55},
		{"wide", 11_000, 1_200_000, 420, 0.8},
	}
}

// Generate returns rows of unit length, labelled by a logistic model.
func (s Shape) Generate(seed uint64) csr.Examples {
	r := rand.New(rand.NewPCG(seed, 0))
	truth := make([]float64, s.Cols)
	for j := range truth {
		truth[j] = 6 * r.NormFloat64()
	}
	room := s.Rows * (s.PerRow + s.PerRow/20 + 1)
	a := csr.Rows{Ptr: make([]int64, 1, s.Rows+1), Idx: make([]int32, 0, room), Val: make([]float64, 0, room)}
	y, lastRow := make([]float64, s.Rows), make([]int, s.Cols)
	for i := range y {
		length := math.Round(float64(s.PerRow) * math.Exp(s.Spread*(r.NormFloat64()-s.Spread/2)))
		start := len(a.Idx)
		for len(a.Idx)-start < min(max(int(length), 1), (s.Cols+1)/2) {
			// A prime stride scatters the frequent columns, as an alphabet does.
			rank := int64(math.Exp(r.Float64()*math.Log(float64(s.Cols+1)))) - 1
			if j := rank * 1_000_003 % int64(s.Cols); lastRow[j] != i+1 {
				lastRow[j] = i + 1
				a.Idx, a.Val = append(a.Idx, int32(j)), append(a.Val, 0.2+r.ExpFloat64())
			}
		}
		idx, val := a.Idx[start:], a.Val[start:]
		slices.Sort(idx)
		a.Ptr, y[i] = append(a.Ptr, int64(len(a.Idx))), label(r, idx, val, truth)
	}
	return csr.Examples{Rows: a, Y: y}
}

// label scales a row to unit length and draws its label. Plain loops make the
// data the same on every back end.
func label(r *rand.Rand, idx []int32, val, truth []float64) float64 {
	var norm, margin float64
	for _, v := range val {
		norm += v * v
	}
	norm = math.Sqrt(norm)
	for k, j := range idx {
		val[k] /= norm
		margin += val[k] * truth[j]
	}
	if r.Float64()*(1+math.Exp(-margin)) < 1 {
		return 1
	}
	return -1
}

// ClickColumns is the number of columns that Clicks hashes into.
const ClickColumns = 1 << clickBits

const clickBits = 24

// Clicks returns rows of up to 40 ones with noisy labels. The ranks of their features are log-uniform from 8 to 2²⁴, and hashed.
// A million rows use over 5 million columns. The true weights are from N(0, 0.3²).
func Clicks(rows int, seed uint64) csr.Examples {
	const features, firstRank, deviation, golden = 40, 8, 0.3, 0x9e3779b97f4a7c15
	r, column := rand.New(rand.NewPCG(seed, 0)), rand.NewPCG(0, 0)
	truth := rand.New(column)
	a := csr.Rows{Ptr: make([]int64, 1, rows+1), Idx: make([]int32, 0, rows*features)}
	y := make([]float64, rows)
	for i := range y {
		start := len(a.Idx)
		for range features {
			hash := uint64(firstRank*math.Exp(r.Float64()*math.Log(ClickColumns/firstRank))) * golden
			a.Idx = append(a.Idx, int32((hash^hash>>32)*golden>>(64-clickBits)))
		}
		slices.Sort(a.Idx[start:])
		a.Idx = a.Idx[:start+len(slices.Compact(a.Idx[start:]))]
		var margin float64
		for _, j := range a.Idx[start:] {
			column.Seed(seed, uint64(j)*golden) // which spares a table of all the weights
			margin += deviation * truth.NormFloat64()
		}
		a.Ptr, y[i] = append(a.Ptr, int64(len(a.Idx))), -1
		if r.Float64()*(1+math.Exp(-margin)) < 1 {
			y[i] = 1
		}
	}
	a.Val = slices.Repeat([]float64{1}, len(a.Idx))
	return csr.Examples{Rows: a, Y: y}
}
