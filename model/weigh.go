package model

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

// The solver's range of λ, and its largest row weight.
const tiny, huge = 1e-100, 1e100

// weigh multiplies row weights by the class weights that the options ask for.
// Nil stands for all ones, in and out.
func (t *trainer) weigh(rows []float64) ([]float64, error) {
	if t.opts.Balanced || len(t.opts.ClassWeights) > 0 {
		factors, err := t.classFactors(rows)
		if err != nil {
			return nil, err
		}
		out := scratch.Zeros[float64](&t.arena, len(t.classes.of))
		for i, k := range t.classes.of {
			if k != absent {
				out[i] = slice.OrOne(rows, i) * factors[k]
			}
		}
		rows = out
	}
	return rows, t.group.Agree(checkWeights(t.data, rows))
}

func checkWeights(d *sparse.Dataset, weights []float64) error {
	if i := slices.IndexFunc(weights, func(w float64) bool { return w > huge }); i >= 0 {
		return fmt.Errorf("%s: the row's weight is %v; it must be at most %v, so scale the weights down", d.Place(i), weights[i], huge)
	}
	return nil
}

func (t *trainer) classFactors(rows []float64) ([]float64, error) {
	names := t.classes.names
	factors, namedAs := slices.Repeat([]float64{1}, len(names)), map[int]string{}
	if t.opts.Balanced {
		factors = t.balance(rows)
	}
	for _, label := range slices.Sorted(maps.Keys(t.opts.ClassWeights)) {
		k, w := findClass(names, label), t.opts.ClassWeights[label]
		switch other, twice := namedAs[k]; {
		case k < 0:
			return nil, fmt.Errorf("a class weight names the label %s, which no row has", quote.Short(label))
		case twice:
			return nil, fmt.Errorf("one class is named twice, as %s and %s; give it one weight", quote.Short(other), quote.Short(label))
		case !(w > 0) || math.IsInf(w, 0):
			return nil, fmt.Errorf("the weight of class %s is %v; it must be positive and finite", quote.Short(label), w)
		}
		factors[k], namedAs[k] = factors[k]*w, label
	}
	return factors, nil
}

// balance returns the factors that give all classes the same total weight,
// and leave the grand total as it is.
func (t *trainer) balance(rows []float64) []float64 {
	factors := make([]float64, len(t.classes.names))
	for i, k := range t.classes.of {
		if k != absent {
			factors[k] += slice.OrOne(rows, i)
		}
	}
	t.group.Sum(factors)
	each := sum(factors) / float64(slice.NonZeros(factors))
	for k, total := range factors {
		if total > 0 { // a fold may lack a class, or the rows one of a prior's
			factors[k] = each / total
		}
	}
	return factors
}

// mass returns the total of the row weights.
func (t *trainer) mass(weights []float64) float64 {
	if weights == nil {
		return t.group.Total(float64(len(t.classes.of)))
	}
	return t.group.Total(sum(weights))
}

// lambdaOf returns the λ of C, for rows of the given mass.
func lambdaOf(c, mass float64) (float64, error) {
	lambda := 1 / (c * mass)
	if !math.IsInf(c, 1) && !(lambda >= tiny && lambda <= huge) {
		return 0, fmt.Errorf("the rows' total weight of %v times C = %v is beyond 1e±100; change C, or rescale the weights", mass, c)
	}
	return lambda, nil
}

func sum(s []float64) (total float64) {
	for _, v := range s {
		total += v
	}
	return total
}
