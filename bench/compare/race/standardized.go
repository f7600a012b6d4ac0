package main

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/anita/anita/sparse"
)

// standardize gives p seeded offsets around the log-odds of its labels. We get the raw rows, with the offsets in one more
// column. The peer and the judge get the columns divided by their standard deviations, so the peer's time leaves that out.
func (p *problem) standardize() (err error) {
	const spread = 0.5
	x, rows := p.data.X, float64(p.data.X.Rows())
	a, means := x.CSR(), make([]float64, x.Cols())
	for k, j := range a.Idx {
		means[j] += a.Val[k] / rows
	}
	p.scales = make([]float64, x.Cols())
	for k, j := range a.Idx {
		p.scales[j] += a.Val[k] * (a.Val[k] - 2*means[j]) / rows
	}
	for j, mean := range means {
		p.scales[j] = math.Sqrt(p.scales[j] + mean*mean)
	}
	val := slices.Clone(a.Val)
	for k, j := range a.Idx {
		val[k] /= p.scales[j]
	}

	var positives float64
	for _, y := range p.data.Labels {
		positives += max(y, 0)
	}
	var raw sparse.Builder
	random, column := rand.New(rand.NewPCG(1, 2)), int32(x.Cols())
	for i := range x.Rows() {
		p.offsets = append(p.offsets, math.Log(positives/(rows-positives))+spread*random.NormFloat64())
		idx, values := x.Row(i)
		if err := raw.AddRow(append(idx, column), append(values, p.offsets[i])); err != nil {
			return err
		}
	}
	p.ours = &sparse.Dataset{X: raw.Matrix(), Labels: p.data.Labels}
	p.options.Standardize, p.options.OffsetColumn = true, &column
	p.data.X, err = sparse.New(x.Cols(), a.Ptr, a.Idx, val)
	return err
}

const offsetsSuffix = ".offsets"

// writeOffsets writes the offsets beside the problem's file. They are none for the other kinds.
func (p *problem) writeOffsets(file string) error {
	data, err := binary.Append(nil, binary.NativeEndian, p.offsets)
	if err != nil {
		return err
	}
	return os.WriteFile(file+offsetsSuffix, data, 0o600)
}
