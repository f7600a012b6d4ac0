package testkit

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/sparse"
)

// Text reads LIBSVM text in which " / " separates the lines.
func Text(text string) *sparse.Dataset {
	return Must(sparse.Read(strings.NewReader(strings.ReplaceAll(text, " / ", "\n")), sparse.ReadOptions{}))
}

// Generate returns a seeded problem of the given shape.
func Generate(shape synthetic.Shape, seed uint64) *sparse.Dataset {
	ex := shape.Generate(seed)
	return &sparse.Dataset{X: Must(sparse.New(shape.Cols, ex.Ptr, ex.Idx, ex.Val)), Labels: ex.Y}
}

// Small returns a seeded problem that fits in a millisecond.
func Small(seed uint64) *sparse.Dataset {
	return Generate(synthetic.Shape{Rows: 300, Cols: 40, PerRow: 6, Spread: 0.5}, seed)
}

// Objective computes f and its gradient in plain loops, for labels of ±1.
// The gradient's last element is the intercept's.
func Objective(d *sparse.Dataset, lambda float64, w []float64, intercept float64) (f float64, grad []float64) {
	var mass float64
	grad = make([]float64, len(w)+1)
	for i, y := range d.Labels {
		idx, val := d.X.Row(i)
		margin, weight := intercept, slice.OrOne(d.Weights, i)
		for k, j := range idx {
			margin += val[k] * w[j]
		}
		slope := -weight * y / (1 + math.Exp(y*margin))
		for k, j := range idx {
			grad[j] += slope * val[k]
		}
		grad[len(w)] += slope
		f, mass = f+weight*(max(-y*margin, 0)+math.Log1p(math.Exp(-math.Abs(margin)))), mass+weight
	}
	f, grad[len(w)] = f/mass, grad[len(w)]/mass
	for j, v := range w {
		f, grad[j] = f+lambda/2*v*v, grad[j]/mass+lambda*v
	}
	return f, grad
}

// Mapped returns d as it opens from a binary file.
func Mapped(tb testing.TB, d *sparse.Dataset) *sparse.Dataset {
	tb.Helper()
	var file bytes.Buffer
	Check(tb, sparse.WriteBinary(&file, tb.TempDir(), func(add func(*sparse.Dataset) error) error { return add(d) }))
	mapped := Must(sparse.OpenBinary(File(tb, "data.csr", file.Bytes())))
	tb.Cleanup(func() { Check(tb, mapped.Close()) })
	return mapped
}
