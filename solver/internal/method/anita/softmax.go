package anita

import (
	"slices"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
)

// softmax is the iterate of the multinomial loss. As in csr.Iterate it is
// scale·v + shift·g, where a column's v and g lie side by side.
type softmax struct {
	f     *objective.Function
	epoch *epoch

	pairs        dense.Matrix
	intercepts   []float64 // their v
	scale, shift float64

	dots, margin []float64 // of one row
	changes      []float64 // in the slopes of a batch
	values       []float64
	arena        *scratch.Arena
}

func newSoftmax(f *objective.Function, arena *scratch.Arena) *softmax {
	width := f.Width
	return &softmax{
		f: f, arena: arena,
		pairs:      dense.Matrix{Val: scratch.Dirty[float64](arena, 2*width*f.A.Cols), Rows: f.A.Cols, Cols: 2 * width, Stride: 2 * width},
		intercepts: make([]float64, width), dots: make([]float64, 2*width),
		margin: make([]float64, width), changes: make([]float64, maxBatch*width),
	}
}

func (s *softmax) reset(e *epoch) {
	s.epoch, s.scale, s.shift = e, 1, 0
	clear(s.intercepts)
	if e.lead != nil {
		s.scale = e.leadShare
		copy(s.intercepts, s.f.Intercepts(e.lead))
	}
	for j, width := 0, s.f.Width; j < s.pairs.Rows; j++ {
		pair := s.pairs.Row(j)
		clear(pair)
		if e.lead != nil {
			copy(pair[:width], e.lead[j*width:])
		}
		if !e.opening {
			kernels.Axpy(slice.OrOne(e.metric.factor, j), e.at.Grad[j*width:][:width], pair[width:])
		}
	}
}

func (s *softmax) step(steps csr.Steps) {
	width, drawn, eta, decay := s.f.Width, s.epoch.sampling, steps.Eta, steps.Decay
	for rows := range slices.Chunk(steps.Rows, s.epoch.batch) {
		for r, i := range rows {
			s.slopeChange(s.changes[r*width:][:width], int(i), steps.Theta)
		}
		for r, i := range rows {
			change := s.changes[r*width:][:width]
			kernels.Scale(-eta*drawn.Gain/drawn.Score[i]/s.scale, change)
			s.addRow(change, int(i))
		}
		s.f.A.ClearSinks(s.pairs.Val, 2*width)
		s.scale, s.shift = decay*s.scale, decay*(s.shift-eta)
		if s.scale < csr.FadedScale {
			s.rescale()
		}
	}
}

// slopeChange sets dst to row i's slopes at w + θz, less those at the snapshot.
func (s *softmax) slopeChange(dst []float64, i int, theta float64) {
	width, scale := s.f.Width, s.f.A.RowScale(i)
	idx, val := s.f.A.Row(i)
	s.pairs.RowTimes(s.dots, idx, val)
	if a := s.f.A; a.Folded() {
		kernels.Axpy(a.Own[i], s.pairs.Row(a.OwnColumn(i)), s.dots)
	}
	copy(s.margin, s.epoch.at.Margin[i*width:])
	kernels.Axpy(theta*scale*s.scale, s.dots[:width], s.margin)
	kernels.Axpy(theta*scale*s.shift, s.dots[width:], s.margin)
	kernels.Axpy(theta*s.scale, s.intercepts, s.margin)
	s.f.Loss.Evaluate(dst, s.margin, i)
	if !s.epoch.opening {
		kernels.Axpy(-1, s.epoch.at.Slope[i*width:][:width], dst)
	}
}

// addRow adds row i times factors to v, under the preconditioner.
func (s *softmax) addRow(factors []float64, i int) {
	d := s.epoch.metric
	kernels.Axpy(d.intercept, factors, s.intercepts)
	kernels.Scale(s.f.A.RowScale(i), factors)
	idx, val := s.f.A.Row(i)
	if d.factor != nil {
		s.values = scratch.Fit(s.arena, s.values, len(idx))
		for k, j := range idx {
			s.values[k] = d.factor[j] * slice.OrOne(val, k)
		}
		val = s.values
	}
	v := s.pairs
	v.Cols = s.f.Width
	v.AddRowOuter(factors, idx, val)
	if a := s.f.A; a.Folded() {
		own := a.OwnColumn(i)
		kernels.Axpy(a.Own[i]*slice.OrOne(d.factor, own), factors, v.Row(own))
	}
}

// rescale moves the scale into v, before the scale underflows.
func (s *softmax) rescale() {
	for j := range s.pairs.Rows {
		kernels.Scale(s.scale, s.pairs.Row(j)[:s.f.Width])
	}
	kernels.Scale(s.scale, s.intercepts)
	s.scale = 1
}

func (s *softmax) read(move []float64) {
	width := s.f.Width
	for j := range s.pairs.Rows {
		row, pair := move[j*width:][:width], s.pairs.Row(j)
		clear(row)
		kernels.Axpy(s.scale, pair[:width], row)
		kernels.Axpy(s.shift, pair[width:], row)
	}
	copy(s.f.Intercepts(move), s.intercepts)
	kernels.Scale(s.scale, s.f.Intercepts(move))
}
