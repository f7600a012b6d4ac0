package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
)

// What is served is not linear. So a sample of the rows keeps track of the linear model that is nearest to it.

const (
	// One row in longestGap is sampled, and more of the first. A sample costs as much as two rows do.
	longestGap = 96
	// The means are of about the last sampleWindow samples. Fewer make a noisy intercept, and more lag behind drift.
	sampleWindow = 64
	// Until there are more, they are of about the last 1/recency of the samples.
	recency = 4
)

// linear says how to make one model of the lanes.
type linear struct {
	// Next is the step of the next sample, and Gap the number of rows that it stands for.
	Next, Gap int64
	Samples   float64
	// Spread is the mean of p(1 − p), where p is the served chance.
	Spread float64
	// Entropy and ModelLoss are the mean losses of the served chances and of the initial model, if labels follow the served chances.
	Entropy, ModelLoss float64
	// A column's shared mean is Σ Shares[lane]·Mean[lane].
	Shares [filter.Settings]float64
	// OverShared is the ratio of the served odds to the odds from the shared means.
	OverShared oddsRatio
	// OverModel is the ratio of the served odds to the initial model's.
	OverModel oddsRatio
}

// oddsRatio is Over/Under: Mantel and Haenszel's estimate.
type oddsRatio struct{ Over, Under float64 }

func (o *oddsRatio) add(rate float64, served, own chances) {
	o.Over += rate * (served.first*own.second - o.Over)
	o.Under += rate * (served.second*own.first - o.Under)
}

func (o *oddsRatio) log() float64 { return math.Log(o.Over / o.Under) }

func newLinear() linear {
	f := linear{Gap: 1, Spread: 0.25, OverShared: oddsRatio{1, 1}, OverModel: oddsRatio{1, 1}}
	for lane := range f.Shares {
		f.Shares[lane] = 1.0 / filter.Settings
	}
	return f
}

// sample takes one queued row into l.linear. Its entries are those from start on.
func (l *Learner) sample(start int, row []filter.Row) {
	f, t := &l.linear, &l.table
	b, e := &l.bank, &l.queue.entries
	t.Predict(b, e, start, row)
	logOdds, _, shares := filter.Explain(b, row[0].Sign)
	served := chancesOf(float64(row[0].Sign) * logOdds)
	f.Samples++
	rate := max(recency/(f.Samples+recency-1), 1.0/sampleWindow)
	if t.warm {
		f.Entropy += rate * (served.lossOf(served) - f.Entropy)
		const mostLoss = 3 // or one sample would decide
		initial := chancesOf(float64(b.Margin.Mean[filter.Frozen]))
		f.ModelLoss += rate * (min(served.lossOf(initial), mostLoss) - f.ModelLoss)
		f.OverModel.add(rate, served, initial)
		leaveOutFrozen(&shares)
	}
	// A row that is all but certain says little of which lanes matter.
	spread := served.first * served.second
	f.Spread += rate * (spread - f.Spread)
	for lane, share := range shares {
		f.Shares[lane] += min(rate*spread/f.Spread, 1) * (share - f.Shares[lane])
	}
	margin := f.shared(&b.Margin)
	if l.offset.Column >= 0 { // its weight is 1, whatever the shares sum to
		margin += float64(row[0].Offset) * (1 - f.shared(&filter.Column{Mean: b.OffsetShare}))
	}
	for k := start; k < int(row[0].End); k++ {
		if tail := &t.note(e.Place(k)).tail; tail[0]+tail[1] > 0 {
			c := t.Column(e.Place(k))
			margin += (f.weight(c, tail, t.warm) - f.shared(c)) * float64(e.Values[k])
			tail.fade(b, c, f.Gap)
		}
	}
	f.OverShared.add(rate, served, chancesOf(margin))
	f.schedule()
}

// leaveOutFrozen gives the frozen lane's share to the others. An exported model is the frozen lane alone, or a blend of the others.
func leaveOutFrozen(shares *[filter.Settings]float64) {
	const least = 1e-9 // rounding leaves nothing true in less
	rest := max(1-shares[filter.Frozen], least)
	shares[filter.Frozen] = 0
	for lane := range shares {
		shares[lane] /= rest
	}
}

// schedule sets the next sample. The gaps vary, or rows that take turns would not all be seen.
func (f *linear) schedule() {
	const golden = 0x9e3779b97f4a7c15
	mean := uint64(min(1+2*f.Next/sampleWindow, longestGap))
	f.Gap = 1 + int64(uint64(f.Next)*golden>>32%(2*mean-1))
	f.Next += f.Gap
}

// chances are those of the two classes. Neither is zero.
type chances struct{ first, second float64 }

func chancesOf(logOdds float64) chances {
	const largest = 30
	odds := math.Exp(min(max(logOdds, -largest), largest))
	return chances{odds / (1 + odds), 1 / (1 + odds)}
}

// lossOf returns the log loss of a prediction, if the labels have the chances c.
func (c chances) lossOf(prediction chances) float64 {
	return -c.first*math.Log(prediction.first) - c.second*math.Log(prediction.second)
}

// weight returns a column's weight, for one unit.
func (f *linear) weight(c *filter.Column, t *tail, warm bool) float64 {
	base := initialWeight(c, warm)
	return base + t.flattened(f.shared(c)-base, c, warm)
}

// shared returns the one mean that stands for a column's.
func (f *linear) shared(c *filter.Column) (mean float64) {
	for lane, share := range f.Shares {
		mean += share * float64(c.Mean[lane])
	}
	return mean
}
