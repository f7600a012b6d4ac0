// Package label holds the order of classes, which models and learners share.
package label

import (
	"cmp"
	"math"
	"strconv"
)

// Compare orders numbers by value, and then words.
func Compare(a, b string) int {
	value := func(label string) float64 {
		if y, err := strconv.ParseFloat(label, 64); err == nil && !math.IsNaN(y) {
			return y
		}
		return math.Inf(1)
	}
	return cmp.Or(cmp.Compare(value(a), value(b)), cmp.Compare(a, b))
}
