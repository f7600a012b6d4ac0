package rows

import (
	"slices"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// multivectorIterate is the iterate of a softmax. A column's v and g lie side by side.
type multivectorIterate struct {
	a     *Matrix
	width int
	epoch *Epoch

	pairs      dense.Matrix
	intercepts []float64 // their v
	factors    lazy.Factors

	dots, margin []float64 // of one row
	changes      []float64 // in the slopes of a batch
	values       []float64
	arena        *scratch.Arena
}

func newMultivectorIterate(a *Matrix, width int, arena *scratch.Arena) *multivectorIterate {
	return &multivectorIterate{
		a: a, width: width, arena: arena,
		pairs:      dense.Table(scratch.Dirty[float64](arena, 2*width*a.Cols), 2*width),
		intercepts: make([]float64, width), dots: make([]float64, 2*width),
		margin: make([]float64, width), changes: make([]float64, lazy.MaxBatch*width),
	}
}

func (*multivectorIterate) LeastBatch() int { return 1 }

func (s *multivectorIterate) Reset(e *Epoch) {
	s.epoch, s.factors = e, lazy.Factors{Scale: 1}
	clear(s.intercepts)
	if e.Lead != nil {
		s.factors.Scale = e.LeadShare
		copy(s.intercepts, e.Lead[s.a.Cols*s.width:])
	}
	for j, width := 0, s.width; j < s.pairs.Rows; j++ {
		pair := s.pairs.Row(j)
		clear(pair)
		if e.Lead != nil {
			copy(pair[:width], e.Lead[j*width:])
		}
		if e.Grad != nil {
			vector.Axpy(slice.OrOne(e.Factor, j), e.Grad[j*width:][:width], pair[width:])
		}
	}
}

func (s *multivectorIterate) Step(steps lazy.Steps) {
	width, drawn := s.width, s.epoch.Sampling
	for rows := range slices.Chunk(steps.Rows, s.epoch.Batch) {
		meets := s.factors.Step(steps.Theta, steps.Eta, steps.Decay)
		for r, i := range rows {
			s.slopeChange(s.changes[r*width:][:width], int(i), meets)
		}
		for r, i := range rows {
			change := s.changes[r*width:][:width]
			vector.Scale(-meets.Rate*drawn.Gain/drawn.Score[i], change)
			s.addRow(change, int(i))
		}
		s.a.clearSinks(s.pairs.Val, 2*width)
		if s.factors.Faded(lazy.Least64) {
			s.rescale()
		}
	}
}

// slopeChange sets dst to row i's slopes at w + θz, less those at the snapshot.
func (s *multivectorIterate) slopeChange(dst []float64, i int, meets lazy.Meeting) {
	width, scale := s.width, s.a.RowScale(i)
	idx, val := s.a.Row(i)
	s.pairs.RowTimes(s.dots, idx, val)
	if a := s.a; a.Folded() {
		vector.Axpy(a.own[i], s.pairs.Row(a.ownColumn(i)), s.dots)
	}
	copy(s.margin, s.epoch.Margin[i*width:])
	vector.Axpy(scale*meets.TimesV, s.dots[:width], s.margin)
	vector.Axpy(scale*meets.TimesG, s.dots[width:], s.margin)
	vector.Axpy(meets.TimesV, s.intercepts, s.margin)
	s.epoch.Loss.Evaluate(dst, s.margin, i)
	if s.epoch.Grad != nil {
		vector.Axpy(-1, s.epoch.Slope[i*width:][:width], dst)
	}
}

// addRow adds row i times factors to v, under the preconditioner.
func (s *multivectorIterate) addRow(factors []float64, i int) {
	e := s.epoch
	vector.Axpy(e.InterceptFactor, factors, s.intercepts)
	vector.Scale(s.a.RowScale(i), factors)
	idx, val := s.a.Row(i)
	if e.Factor != nil {
		s.values = scratch.Fit(s.arena, s.values, len(idx))
		for k, j := range idx {
			s.values[k] = e.Factor[j] * slice.OrOne(val, k)
		}
		val = s.values
	}
	v := s.pairs
	v.Cols = s.width
	v.AddRowOuter(factors, idx, val)
	if a := s.a; a.Folded() {
		own := a.ownColumn(i)
		vector.Axpy(a.own[i]*slice.OrOne(e.Factor, own), factors, v.Row(own))
	}
}

// rescale moves the scale into v, before the scale underflows.
func (s *multivectorIterate) rescale() {
	scale := s.factors.TakeScale()
	for j := range s.pairs.Rows {
		vector.Scale(scale, s.pairs.Row(j)[:s.width])
	}
	vector.Scale(scale, s.intercepts)
}

func (s *multivectorIterate) Read(move []float64) {
	width := s.width
	for j := range s.pairs.Rows {
		row, pair := move[j*width:][:width], s.pairs.Row(j)
		clear(row)
		vector.Axpy(s.factors.Scale, pair[:width], row)
		vector.Axpy(s.factors.Shift, pair[width:], row)
	}
	intercepts := move[s.a.Cols*width:]
	copy(intercepts, s.intercepts)
	vector.Scale(s.factors.Scale, intercepts)
}
