package vector_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/vector"
)

func TestMultiplyAndCurve(t *testing.T) {
	testkit.EachSize(t, 9001, func(s testkit.Source, n int) {
		dst, x, slope, weight, want := s.Vector(n), s.Vector(n), s.Vector(n), s.Vector(n), make([]float64, n)
		for i := range n {
			weight[i] = float64(s.IntN(3))
			slope[i] = weight[i] * math.Tanh(slope[i])
			want[i] = x[i] * slope[i]
		}
		vector.Multiply(dst, x, slope)
		s.WantNear("Multiply", dst, want)
		for _, weight := range [][]float64{nil, weight} {
			for i := range n {
				miss := math.Abs(slope[i]) / max(slice.OrOne(weight, i), 1)
				want[i] = x[i] * slice.OrOne(weight, i) * miss * (1 - miss)
			}
			vector.Curve(dst, x, slope, weight)
			s.WantNear("Curve", dst, want)
		}
	})
}

func TestSoftmaxAndItsCurvature(t *testing.T) {
	testkit.EachSize(t, 1001, func(s testkit.Source, n int) {
		classes, rows := n+2, s.IntN(12)
		width := vector.Padded(classes)
		pad := testkit.Fenced(s.T, append(make([]float64, classes), slices.Repeat([]float64{vector.Absent}, width-classes)...), s.AtEnd)
		margin, x, dst, top, total := s.Vector(rows*width), s.Vector(rows*width), s.Vector(rows*width), s.Vector(rows), s.Vector(rows)
		want, wantCurved, logs := make([]float64, len(dst)), make([]float64, len(dst)), make([]float64, rows)
		for i := range rows {
			shift, spread := []float64{0, 1e4, -1e4}[i%3], []float64{1, 100}[i%2]
			var sum, mean float64
			for k := i * width; k < i*width+classes; k++ {
				margin[k] = shift + spread*margin[k]
				want[k] = math.Exp(margin[k] - shift)
				sum, mean = sum+want[k], mean+want[k]*x[k]
			}
			for k := i * width; k < i*width+classes; k++ {
				want[k] /= sum
				wantCurved[k] = want[k] * (x[k] - mean/sum)
			}
			logs[i] = shift + math.Log(sum)
		}
		vector.Softmax(dst, margin, pad, top, total)
		s.WantNear("Softmax", dst, want)
		for i := range top {
			top[i] += math.Log(total[i])
		}
		s.WantNear("the logarithm of the sum", top, logs)
		vector.SoftmaxCurve(dst, x, width)
		s.WantNear("SoftmaxCurve", dst, wantCurved)
	})
}
