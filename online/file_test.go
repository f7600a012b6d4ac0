package online_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
)

func wantFigures(t *testing.T, l *online.Learner, label string, idx []int32, val []float64, want ...float64) {
	t.Helper()
	for _, l := range []*online.Learner{l, resumed(l)} {
		stats, m := l.Stats(), testkit.Must(l.Model())
		served, exported := l.Probability(label, idx, val), m.Score(m.Class(label), idx, val)
		got := []float64{float64(stats.Rows), float64(stats.Columns), stats.LogLoss, served, exported}
		testkit.WantNear(t, "the figures", got, want, 1e-5)
	}
}

func TestVersion1OpensWhole(t *testing.T) {
	l := testkit.Must(online.Load("testdata/version1.state"))
	wantFigures(t, l, "spam", []int32{0, 1999999}, []float64{1, 40}, 6, 4, 0.852646, 0.721594, 1.376654)
	// This one has started from a model, and has a column that only that has had, and one whose only value was huge.
	l = testkit.Must(online.Load("testdata/version1-warm.state"))
	wantFigures(t, l, "1", []int32{0, 1, 2, 4}, []float64{90, 20, 7, 100}, 2, 4, 5.859315, 0.033741, -5.436392)
}

func TestVersion2OpensWhole(t *testing.T) {
	const fixture = "testdata/version2.state" // warm, with weights, clipped values and forgotten columns
	l := testkit.Must(online.Load(fixture))
	wantFigures(t, l, "1", []int32{0, 1, 2}, []float64{900, 1, 2}, 3000, 5, 0.227631, 0.564424, 0.597215)
	path := filepath.Join(t.TempDir(), "state")
	testkit.Check(t, l.Save(path))
	if !bytes.Equal(testkit.Must(os.ReadFile(path)), testkit.Must(os.ReadFile(fixture))) {
		t.Error("it is saved otherwise")
	}
}

func TestVersion1ThatHeavyRowsHaveSpoiltIsRepaired(t *testing.T) {
	for name, rows := range map[string]int64{"negative": 1, "nan": 4} {
		l := testkit.Must(online.Load("testdata/version1-" + name + ".state"))
		if stats := l.Stats(); stats.Rows != rows || !(stats.LogLoss > 0) {
			t.Errorf("%s: %+v", name, stats)
		}
		if margin, variance := l.Margin("1", []int32{2}, []float64{100}); math.IsNaN(margin) || !(variance > 0) {
			t.Errorf("%s: the spoilt column has the margin %v ± %v", name, margin, variance)
		}
		d := column(1, 5000, plainly)
		for i, y := range d.Labels {
			d.Labels[i] = max(y, 0)
		}
		testkit.Check(t, l.LearnRows(d))
		wantBelow(t, name, lossOn(resumed(l), d), 0.5)
	}
}

func TestStateThatIsCutOrChangedAtAnyByteIsRefused(t *testing.T) {
	read := func(b []byte) error {
		_, err := online.Read(bytes.NewReader(b))
		return err
	}
	for _, fixture := range []string{"testdata/version1.state", "testdata/version2.state", "testdata/version3.state"} {
		whole := testkit.Must(os.ReadFile(fixture))
		for at := range whole {
			testkit.WantError(t, read(whole[:at]), "cut short")
			changed := slices.Clone(whole)
			changed[at] ^= 0x40
			testkit.WantError(t, read(changed))
		}
		testkit.WantError(t, read(append(slices.Clone(whole), 0)), "length")
		whole[8] = 4
		testkit.WantError(t, read(whole), "version 4", "newer")
	}
}

// hostile returns one of the numbers at the edges of what is allowed, or now and then one in between.
func hostile(random *rand.Rand, edges ...float64) float64 {
	if random.IntN(4) == 0 {
		return edges[len(edges)-1] * math.Pow(10, -20*random.Float64())
	}
	return edges[random.IntN(len(edges))]
}

func TestNoStreamSpoilsTheState(t *testing.T) {
	classes := []string{"1", "0"}
	huge := testkit.Must(model.New(model.Parts{Classes: classes, Weights: []float64{1e300, -1e-300, 3}, Intercepts: []float64{-1e20}}))
	unit := testkit.Must(model.New(model.Parts{Classes: classes, Weights: []float64{1, -2}, Normalize: true}))
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(60) {
			random := rand.New(rand.NewPCG(seed, 2))
			opts := online.Options{MaxColumns: []int{0, 3}[seed%2], Init: []*model.Model{nil, nil, nil, huge, unit}[seed%5]}
			if seed%3 == 0 && opts.Init != unit {
				opts.OffsetColumn = new(int32(1))
			}
			l := learnt(opts)
			for range 40 {
				learnHostileRun(t, l, random)
				saved := state(l)
				if l = resumed(l); !bytes.Equal(state(l), saved) || !(l.Stats().LogLoss <= math.MaxFloat64) {
					t.Fatalf("seed %d: %+v, which does not load as it was saved", seed, l.Stats())
				}
			}
			testkit.Must(l.Model())
		}
	})
}

// learnHostileRun learns one row, up to some hundred times.
func learnHostileRun(t *testing.T, l *online.Learner, random *rand.Rand) {
	t.Helper()
	var idx []int32
	var val []float64
	for range random.IntN(5) {
		size := hostile(random, 0, 5e-324, 1e-20, 1e-9, 1, 1, 4, 1e38, math.MaxFloat64, 1e10)
		idx, val = append(idx, random.Int32N(6)), append(val, math.Copysign(size, random.NormFloat64()))
	}
	weight := func() float64 { return hostile(random, 5e-324, 1e-280, 1e-30, 1, 1, 7.9, 1000, 1e12) }
	class, weights, counts := random.IntN(2), [2]float64{weight(), weight()}, random.IntN(5) == 0
	label, other := fmt.Sprint(class), fmt.Sprint(1-class)
	for range 1 + random.IntN(2)*random.IntN(200) {
		var chance float64
		if counts {
			chance = testkit.Must(l.LearnCounts(label, weights[0], other, weights[1], idx, val))
		} else {
			chance = testkit.Must(l.Learn(label, weights[0], idx, val))
		}
		margin, variance := l.Margin(other, idx, val)
		after := l.Probability(other, idx, val)
		testkit.WantNear(t, "both chances", []float64{after + l.Probability(label, idx, val), sigmoid(margin)}, []float64{1, after}, 1e-4)
		if !(chance > 0 && chance <= 1 && after > 0 && after <= 1 && math.Abs(margin)+variance < 1e300) {
			t.Fatalf("%v %v: the chances %v and %v, and the margin %v ± %v", idx, val, chance, after, margin, variance)
		}
	}
}
