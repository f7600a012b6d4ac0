// Package exact sums with twice the precision of float64, and bounds the
// rounding of plain sums.
package exact

import "math"

// Unit is the largest relative error of one operation.
const Unit = 0x1p-53

// Gamma bounds the error of a sum of n products in any order, relative to the
// sum of their sizes. It holds for n below 2⁴⁵.
func Gamma(n int) float64 { return 1.01 * Unit * float64(n) }

// Sum is a running sum and what its rounding has lost. After n terms, Value is
// off by at most Unit of itself, plus Gamma(n)² of the sum of their sizes.
type Sum struct{ High, Low float64 }

// Plus returns s + x.
func (s Sum) Plus(x float64) Sum {
	next := s.High + x
	taken := next - s.High
	return Sum{next, s.Low + ((s.High - (next - taken)) + (x - taken))}
}

// Product returns x·y exactly, but for underflow.
func Product(x, y float64) Sum {
	product := float64(x * y) // the conversion forbids fusing this with a sum
	return Sum{product, math.FMA(x, y, -product)}
}

// Add adds x.
func (s *Sum) Add(x float64) { *s = s.Plus(x) }

// AddProduct adds x·y.
func (s *Sum) AddProduct(x, y float64) {
	product := Product(x, y)
	*s = s.Plus(product.High)
	s.Low += product.Low
}

// Value returns the sum, rounded.
func (s Sum) Value() float64 { return s.High + s.Low }
