package kernels_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse/datafile"
)

// stream is labelled rows, as a float32 loop holds them.
type stream struct {
	ptr    []int64
	idx    []int32
	val, y []float32 // val is nil if every value is 1
	cols   int
}

func asFloat32(x []float64) []float32 {
	out := make([]float32, len(x))
	for k, v := range x {
		out[k] = float32(v)
	}
	return out
}

func newStream(a kernels.CSR, y []float64, cols int) *stream {
	s := &stream{ptr: a.Ptr, idx: a.Idx, y: asFloat32(y), cols: cols}
	if slices.ContainsFunc(a.Val, func(v float64) bool { return v != 1 }) {
		s.val = asFloat32(a.Val)
	}
	return s
}

func (s *stream) row(i int) (idx []int32, val []float32) {
	lo, hi := s.ptr[i], s.ptr[i+1]
	if s.val == nil {
		return s.idx[lo:hi], nil
	}
	return s.idx[lo:hi], s.val[lo:hi]
}

// eachStream runs f on generated rows, and on real ones if ANITA_DATA is set.
func eachStream(b *testing.B, f func(b *testing.B, s *stream)) {
	b.Helper()
	for _, shape := range []synthetic.Shape{synthetic.Shapes()[0], synthetic.Shapes()[2]} {
		b.Run(shape.Name, func(b *testing.B) {
			ex := shape.Generate(1)
			f(b, newStream(kernels.CSR(ex.Rows), ex.Y, shape.Cols))
		})
	}
	for _, name := range []string{"a9a", "amazon-access.gz", "conll-entity.gz", "imdb-uni.gz", "hiv-smiles.gz"} {
		b.Run(strings.TrimSuffix(name, ".gz"), func(b *testing.B) {
			d := testkit.Must(datafile.Load(testkit.Data(b, name), datafile.Options{}))
			f(b, newStream(d.X.CSR(), d.Labels, d.X.Cols()))
		})
	}
}

// comparePasses times a pass from the start: as the plain loop, as that with our slope for math.Exp, and on each back end.
func comparePasses[C any](b *testing.B, plain func(*stream, []C, slopeFunc), kernel func(*stream, []C)) {
	b.Helper()
	eachStream(b, func(b *testing.B, s *stream) {
		b.Helper()
		columns := make([]C, s.cols)
		time := func(pass func(*stream, []C)) func(*testing.B) {
			return func(b *testing.B) {
				for b.Loop() {
					clear(columns)
					pass(s, columns)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(len(s.idx)), "ns/element")
			}
		}
		b.Run("backend=reference", time(func(s *stream, c []C) { plain(s, c, plainSlope) }))
		b.Run("backend=reference+slope", time(func(s *stream, c []C) { plain(s, c, kernels.LogisticSlope32) }))
		testkit.BenchBackends(b, "", time(kernel))
	})
}

func BenchmarkAdaGrad(b *testing.B) { comparePasses(b, plainAdaGradPass, adaGradPass) }
func BenchmarkFTRL(b *testing.B)    { comparePasses(b, plainFTRLPass, ftrlPass) }

const (
	passRate, passEpsilon    = 0.1, 1e-6
	passBeta, passL1, passL2 = 1, 0.1, 1
)

type slopeFunc func(y, margin float32) float32

func plainSlope(y, margin float32) float32 { return -y / float32(1+math.Exp(float64(y*margin))) }

func root32(x float32) float32 { return float32(math.Sqrt(float64(x))) }

func adaGradPass(s *stream, columns []kernels.AdaGradColumn) {
	a := kernels.AdaGrad{Rate: passRate, Epsilon: passEpsilon, Columns: columns}
	for i, y := range s.y {
		idx, val := s.row(i)
		a.Update(kernels.LogisticSlope32(y, a.Dot(idx, val)), idx, val)
	}
}

func ftrlPass(s *stream, columns []kernels.FTRLColumn) {
	f := kernels.FTRL{Alpha: passRate, Beta: passBeta, L1: passL1, L2: passL2, Columns: columns}
	for i, y := range s.y {
		idx, val := s.row(i)
		f.Update(kernels.LogisticSlope32(y, f.Dot(idx, val)), idx, val)
	}
}

// The plain loops have their settings as constants, and loops of their own for rows of ones. AdaGrad's has no penalties to pay for.

func plainAdaGradPass(s *stream, columns []kernels.AdaGradColumn, slopeOf slopeFunc) {
	for i, y := range s.y {
		if idx, val := s.row(i); val == nil {
			plainAdaGradOnes(columns, y, idx, slopeOf)
		} else {
			plainAdaGrad(columns, y, idx, val, slopeOf)
		}
	}
}

func plainAdaGradOnes(columns []kernels.AdaGradColumn, y float32, idx []int32, slopeOf slopeFunc) {
	var margin float32
	for _, j := range idx {
		margin += columns[j].Weight
	}
	grad := slopeOf(y, margin)
	square, step := grad*grad, passRate*grad
	for _, j := range idx {
		c := &columns[j]
		c.Squares += square
		c.Weight -= step / (root32(c.Squares) + passEpsilon)
	}
}

func plainAdaGrad(columns []kernels.AdaGradColumn, y float32, idx []int32, val []float32, slopeOf slopeFunc) {
	var margin float32
	val = val[:len(idx)]
	for k, j := range idx {
		margin += val[k] * columns[j].Weight
	}
	slope := slopeOf(y, margin)
	for k, j := range idx {
		c, grad := &columns[j], slope*val[k]
		c.Squares += grad * grad
		c.Weight -= passRate * grad / (root32(c.Squares) + passEpsilon)
	}
}

// plainFTRLPass keeps a row's weights for its update, so that a non-zero takes one root and one division.
func plainFTRLPass(s *stream, columns []kernels.FTRLColumn, slopeOf slopeFunc) {
	var weights []float32
	for i, y := range s.y {
		idx, val := s.row(i)
		weights = slices.Grow(weights[:0], len(idx))
		if val == nil {
			plainFTRLOnes(columns, y, idx, weights[:len(idx)], slopeOf)
		} else {
			plainFTRL(columns, y, idx, val, weights[:len(idx)], slopeOf)
		}
	}
}

// plainWeight has no branch, which would be mispredicted.
func plainWeight(c kernels.FTRLColumn) float32 {
	const sign = 1 << 31
	z := math.Float32bits(c.Z)
	excess := math.Float32bits(math.Float32frombits(z&^sign) - passL1)
	return math.Float32frombits(excess&^uint32(int32(excess)>>31)|^z&sign) / (c.Root*(1/passRate) + (passBeta/passRate + passL2))
}

func plainFTRLOnes(columns []kernels.FTRLColumn, y float32, idx []int32, weights []float32, slopeOf slopeFunc) {
	var margin float32
	weights = weights[:len(idx)]
	for k, j := range idx {
		w := plainWeight(columns[j])
		weights[k], margin = w, margin+w
	}
	grad := slopeOf(y, margin)
	square := grad * grad
	for k, j := range idx {
		c := &columns[j]
		root := root32(c.Root*c.Root + square)
		c.Z, c.Root = c.Z+grad-(root-c.Root)*(1/passRate)*weights[k], root
	}
}

func plainFTRL(columns []kernels.FTRLColumn, y float32, idx []int32, val, weights []float32, slopeOf slopeFunc) {
	var margin float32
	val, weights = val[:len(idx)], weights[:len(idx)]
	for k, j := range idx {
		w := plainWeight(columns[j])
		weights[k], margin = w, margin+w*val[k]
	}
	slope := slopeOf(y, margin)
	for k, j := range idx {
		c, grad := &columns[j], slope*val[k]
		root := root32(c.Root*c.Root + grad*grad)
		c.Z, c.Root = c.Z+grad-(root-c.Root)*(1/passRate)*weights[k], root
	}
}
