package online_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// clicks returns rows with 8 fields of 100 levels, and their true log-odds.
func clicks(rows int, bias float64) (d *sparse.Dataset, margins []float64) {
	const fields, levels = 8, 100
	random, weights := rand.New(rand.NewPCG(1, 9)), make([]float64, fields*levels)
	for j := range weights {
		weights[j] = 0.4 * random.NormFloat64()
	}
	var b sparse.Builder
	var labels []float64
	idx, ones := make([]int32, fields), slices.Repeat([]float64{1}, fields)
	for range rows {
		margin := bias
		for field := range idx {
			idx[field] = int32(levels*field + random.IntN(levels))
			margin += weights[idx[field]]
		}
		testkit.Must(0, b.AddRow(idx, ones))
		margins, labels = append(margins, margin), append(labels, math.Copysign(1, sigmoid(margin)-random.Float64()))
	}
	return &sparse.Dataset{X: b.Matrix(), Labels: labels}, margins
}

// downSampled keeps each positive, and one negative in so many at that weight. The others get the weight 0.
func downSampled(d *sparse.Dataset, oneIn func(i int) float64) *sparse.Dataset {
	random, weights := rand.New(rand.NewPCG(5, 9)), make([]float64, len(d.Labels))
	for i, y := range d.Labels {
		switch {
		case y > 0:
			weights[i] = 1
		case random.Float64()*oneIn(i) < 1:
			weights[i] = oneIn(i)
		}
	}
	return &sparse.Dataset{X: d.X, Labels: d.Labels, Weights: weights}
}

// wantCalibrated compares the clicks that the learner and its model expect on some rows of d with the true expectation.
func wantCalibrated(t *testing.T, l *online.Learner, d *sparse.Dataset, margins []float64, slack float64) {
	t.Helper()
	var served, exported, truth float64
	m := testkit.Must(l.Model())
	for i := range 20_000 {
		idx, val := d.X.Row(i)
		served, exported, truth = served+l.Probability("1", idx, val), exported+sigmoid(m.Score(0, idx, val)), truth+sigmoid(margins[i])
	}
	testkit.WantNear(t, "served and exported clicks, over the true", []float64{served / truth, exported / truth}, []float64{1, 1}, slack)
}

func TestDownSampledClicksAreCalibrated(t *testing.T) {
	const rows = 300_000
	d, margins := clicks(rows, -5)
	for name, oneIn := range map[string]func(i int) float64{
		"1 in 100":    func(int) float64 { return 100 },
		"rate rises":  func(i int) float64 { return float64(1 + 99*(2*i/rows)) },
		"rate falls":  func(i int) float64 { return float64(100 - 99*(2*i/rows)) },
		"by segment":  func(i int) float64 { return []float64{1, 10, 100}[d.X.CSR().Idx[8*i]%3] },
		"by the odds": func(i int) float64 { return max(0.3/sigmoid(margins[i]), 1) },
	} {
		t.Run(name, func(t *testing.T) {
			sample := downSampled(d, oneIn)
			testkit.EachBackend(t, func(t *testing.T) { wantCalibrated(t, learnt(online.Options{}, sample), d, margins, 0.25) })
		})
	}
	t.Run("from a model", func(t *testing.T) {
		init, sample := trained(d.Slice(0, 50_000), model.Options{Intercept: true}), downSampled(d, func(int) float64 { return 100 })
		for _, end := range []int{50_100, 55_000, rows} {
			wantCalibrated(t, learnt(online.Options{Init: init}, sample.Slice(50_000, end)), d, margins, 0.3)
		}
	})
}

func TestWeightsOfBothClassesMayRiseOrFall(t *testing.T) {
	d, margins := clicks(200_000, -5)
	for name, weight := range map[string]func(i float64) float64{
		"a fall":  func(i float64) float64 { return map[bool]float64{true: 1e4, false: 1}[i < 20_000] },
		"a rise":  func(i float64) float64 { return map[bool]float64{true: 1, false: 1e4}[i < 20_000] },
		"falling": func(i float64) float64 { return math.Exp(-i / 20_000) },
		"rising":  func(i float64) float64 { return math.Exp(i / 20_000) },
		"tiny":    func(float64) float64 { return 1e-200 },
	} {
		t.Run(name, func(t *testing.T) {
			weighted := &sparse.Dataset{X: d.X, Labels: d.Labels}
			for i := range d.Labels {
				weighted.Weights = append(weighted.Weights, weight(float64(i)))
			}
			wantCalibrated(t, learnt(online.Options{}, weighted), d, margins, 0.25)
		})
	}
}

func TestOneHeavyClickLeavesLaterOnesTheirSay(t *testing.T) {
	d, _ := clicks(110_000, -5)
	stream, test := d.Slice(0, 100_000), d.Slice(100_000, 110_000)
	clean := lossOn(learnt(online.Options{}, stream), test)
	for at, weight := range map[int]float64{0: 1e12, 1: 5000, 30_000: 1000} {
		l := learnt(online.Options{}, stream.Slice(0, at))
		testkit.Must(l.Learn("1", weight, []int32{0, 100, 200}, nil))
		testkit.Check(t, l.LearnRows(stream.Slice(at, 100_000)))
		wantBelow(t, fmt.Sprint("after the weight ", weight), lossOn(l, test), 1.03*clean)
	}
}

func TestSmallSegmentThatAloneIsDownSampledIsCalibrated(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes a million rows")
	}
	d, margins := clicks(1_000_000, -5)
	inSegment := func(i int) bool { return d.X.CSR().Idx[8*i] < 10 }
	l := learnt(online.Options{}, downSampled(d, func(i int) float64 { return map[bool]float64{true: 100, false: 1}[inSegment(i)] }))
	var served, truth float64
	for i := range 50_000 {
		if idx, val := d.X.Row(i); inSegment(i) {
			served, truth = served+l.Probability("1", idx, val), truth+sigmoid(margins[i])
		}
	}
	testkit.WantNear(t, "its clicks, over the true", []float64{served / truth}, []float64{1}, 0.3)
}

func TestRareClicksAreCalibrated(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes a million rows")
	}
	d, margins := clicks(1_000_000, -9.8)
	testkit.EachBackend(t, func(t *testing.T) { wantCalibrated(t, learnt(online.Options{}, d), d, margins, 0.5) })
}

func TestWeightedPositivesGiveTheirOdds(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, weights := range [][2]float64{{1, 50}, {1, 1e12}, {1e12, 1}, {1e-9, 1e-9}} {
			l, random := learnt(online.Options{}), rand.New(rand.NewPCG(1, 1))
			for range 20_000 {
				class := int(random.Float64() + 0.02)
				testkit.Must(l.Learn(fmt.Sprint(class), weights[class], []int32{1}, nil))
			}
			odds := l.Probability("1", []int32{1}, nil) / l.Probability("0", []int32{1}, nil)
			testkit.WantNear(t, "the odds over the true", []float64{odds * 49 * weights[0] / weights[1]}, []float64{1}, 0.2)
		}
	})
}

func TestOneRowCountsForItsWholeWeight(t *testing.T) {
	l := learnt(online.Options{}, column(1, 10_000, func(int, float64) float64 { return 1 }))
	testkit.Must(l.Learn("-1", 1e6, []int32{0}, nil))
	if chance := l.Probability("1", []int32{0}, nil); chance > 0.02 {
		t.Errorf("5,000 in a million have the chance %v", chance)
	}
}

func TestCountsGiveEachAdItsChance(t *testing.T) {
	const ads = 50
	chanceOf := func(ad int32) float64 { return 0.03 * math.Exp(math.Sin(float64(ad))) }
	inRows := func(l *online.Learner, hits, misses float64, idx []int32) {
		testkit.Must(l.Learn("0", misses, idx, nil))
		testkit.Must(l.Learn("1", hits, idx, nil))
	}
	atOnce := func(l *online.Learner, hits, misses float64, idx []int32) {
		testkit.Must(l.LearnCounts("1", hits, "0", misses, idx, nil))
	}
	testkit.EachBackend(t, func(t *testing.T) {
		for rounds, learn := range map[int]func(*online.Learner, float64, float64, []int32){100: inRows, 3: atOnce} {
			for _, shown := range []float64{1000, 1e12} {
				l := learnt(online.Options{})
				for k := range int32(rounds * ads) {
					learn(l, shown*chanceOf(k%ads), shown*(1-chanceOf(k%ads)), []int32{k % ads})
				}
				for ad := range int32(ads) {
					testkit.WantNear(t, "the chance over the true", []float64{l.Probability("1", []int32{ad}, nil) / chanceOf(ad)}, []float64{1}, 0.2)
				}
			}
		}
	})
}
