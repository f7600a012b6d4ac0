package rows

import (
	"context"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// A sweep may damp a column, by the proximal penalty κ·(w − centre)²/2. With u the rows' sum in it, its weight is then
//
//	w = (u + κ·centre)·metric     metric = 1/(1 + κ)
//
// The intercept has no penalty of its own, so its metric is 1/κ. It stays where it is until it is damped.

const (
	// Of columns that are in order of frequency, only so many are damped. Their metric then stays in the cache.
	mostDamped = 1 << 15
	// So many entries tell those columns' curvatures well enough.
	sampledEntries = 1 << 21
	// A damped column has at least this κ, so that its metric shows it.
	leastKappa = 1e-3
)

// damping is that part of a Sweeper.
type damping struct {
	damped    []dampedColumn
	intercept dampedColumn
	metric    []float32 // as compact.Relax takes it; it has room for all columns

	perRow, curvature []float32
}

type dampedColumn struct {
	column        int32
	kappa, centre float32
}

// recentre moves the centre to the weight w, which then follows it under a metric that may be new.
// It returns what u has beyond the weight's share: u − w for a column, and u for the intercept.
func (d *dampedColumn) recentre(w *float32, metric float32) (apart float32) {
	apart = d.kappa * (*w - d.centre)
	d.centre = *w
	*w += metric * apart
	return apart
}

// Damped returns the number of columns that are.
func (s *Sweeper) Damped() int { return len(s.damped) }

// Recentre moves each centre to its weight. It returns Σ (u − w)² over the columns, from before that.
func (s *Sweeper) Recentre() float64 {
	s.intercept.recentre(&s.state.Intercept, s.state.InterceptMetric)
	var sum float32
	for k := range s.damped {
		d := &s.damped[k]
		apart := d.recentre(&s.x[d.column], s.metric[d.column])
		sum += apart * apart
	}
	return float64(sum)
}

// DampIntercept gives the intercept a new κ, around its weight.
func (s *Sweeper) DampIntercept(kappa float64) {
	metric := float32(1 / kappa)
	for i := range s.a.Len() {
		rule, k := compact.RuleOf(s.rules, i)
		rule.Square[k] += metric - s.state.InterceptMetric
	}
	s.intercept.recentre(&s.state.Intercept, metric)
	s.intercept.kappa, s.state.InterceptMetric = float32(kappa), metric
}

// DampColumns finds each column's curvature h = Σ perRow[i]·aᵢⱼ². Where that exceeds least, it gives the column
// the κ that follows from it, around its weight. It returns the passes that this has taken.
func (s *Sweeper) DampColumns(ctx context.Context, perRow []float64, least float64, kappa func(h float64) float64) (passes float64) {
	s.perRow = scratch.Fit(s.arena, s.perRow, s.a.Len())
	share := s.measureColumns(ctx, perRow)
	s.listDamped(float32(least * share))
	for k := range s.damped {
		d := &s.damped[k]
		next := float32(max(kappa(float64(s.curvature[d.column])/share), leastKappa))
		s.metric[d.column] = 1 / (1 + next)
		d.recentre(&s.x[d.column], s.metric[d.column])
		d.kappa = next
	}
	s.a.Slabs(ctx, func(lo, hi int) {
		s.rows.Apply(compact.Product{Squares: true}, s.perRow[lo:hi], s.metric[:s.a.Cols], lo)
		for i := lo; i < hi; i++ {
			rule, k := compact.RuleOf(s.rules, i)
			rule.Square[k] = s.perRow[i]*float32(s.a.RowScale(i)*s.a.RowScale(i)) + s.state.InterceptMetric
		}
	})
	return (1 + share) / 2
}

// listDamped adds the columns whose curvature exceeds least to s.damped, as yet with κ = 0.
func (s *Sweeper) listDamped(least float32) {
	a := s.a
	end, length := a.Cols-len(a.own), a.Cols
	if a.order != nil && end > mostDamped {
		end, length = mostDamped, mostDamped+1
	}
	if len(s.metric) == 0 {
		s.damped, s.metric = scratch.Fit(s.arena, s.damped, end)[:0], scratch.Fit(s.arena, s.metric, a.Cols)
		for j := range s.metric {
			s.metric[j] = 1
		}
		s.metric = s.metric[:length]
	}
	for j := a.sinks(); j < end; j++ {
		if s.curvature[j] > least && s.metric[j] == 1 {
			s.damped = append(s.damped, dampedColumn{column: int32(j)})
		}
	}
}

// measureColumns sets s.curvature from an even sample of the rows, and returns the share of the rows that it took.
func (s *Sweeper) measureColumns(ctx context.Context, perRow []float64) (share float64) {
	a, stride, taken := s.a, 1+s.rows.Entries()/sampledEntries, 0
	s.curvature = scratch.Fit(s.arena, s.curvature, a.Cols)
	slice.Clear(s.curvature)
	a.Slabs(ctx, func(lo, hi int) {
		hi = lo + (hi-lo+stride-1)/stride
		for i := lo; i < hi; i++ {
			s.perRow[i] = compact.Single(perRow[i] * a.RowScale(i) * a.RowScale(i))
		}
		s.rows.Apply(compact.Product{Transposed: true, Squares: true}, s.perRow[lo:hi], s.curvature, lo)
		taken += hi - lo
	})
	return float64(taken) / float64(a.Len())
}
