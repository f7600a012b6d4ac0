package online_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

func learnt(opts online.Options, batches ...*sparse.Dataset) *online.Learner {
	l := testkit.Must(online.New(opts))
	for _, d := range batches {
		testkit.Must(0, l.LearnRows(d))
	}
	return l
}

func state(l *online.Learner) []byte {
	var b bytes.Buffer
	testkit.Must(0, l.Write(&b))
	return b.Bytes()
}

func resumed(l *online.Learner) *online.Learner {
	return testkit.Must(online.Read(bytes.NewReader(state(l))))
}

// rough returns rows with hashed and narrow columns, values of every size, and weights. One row is too long for the assembly.
func rough(seed uint64, rows int) *sparse.Dataset {
	random := rand.New(rand.NewPCG(seed, 0))
	b, d := sparse.Builder{SumRepeats: true}, new(sparse.Dataset)
	for i := range rows {
		var idx []int32
		var val []float64
		margin, length := 0.0, random.IntN(12)
		if i == rows/2 && seed%4 == 0 {
			length = 70_000
		}
		for range length {
			j := int32(math.Exp2(random.Float64() * math.Log2(float64(40*length))))
			margin += math.Sin(float64(j))
			idx = append(idx, j*[]int32{1, 701}[seed%2])
			val = append(val, []float64{1, 1, 1, 1, 0.3, -2, 50, 1e-7, 1e9, 1e300, 1e-300}[random.IntN(1+int(j%11))])
		}
		testkit.Must(0, b.AddRow(idx, val))
		d.Labels = append(d.Labels, math.Copysign(1, margin+random.NormFloat64()))
		d.Weights = append(d.Weights, []float64{1, 1, 1, 0, 0.5, 30, 1e4}[random.IntN(6+i%40/39)])
	}
	d.X = b.Matrix()
	return d
}

func trained(d *sparse.Dataset, opts model.Options) *model.Model {
	m, _, err := model.Train(context.Background(), d, opts)
	return testkit.Must(m, err)
}

func TestStreamCutAnywhereGivesTheSameBits(t *testing.T) {
	inits := []*model.Model{nil, trained(testkit.Small(1), model.Options{}), trained(testkit.Small(1), model.Options{Normalize: true})}
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(18) {
			d, random := rough(seed, 700), rand.New(rand.NewPCG(seed, 1))
			if seed%5 == 0 { // rows without weights take a shorter way
				d.Weights = nil
			}
			opts := online.Options{MaxColumns: []int{0, 5, 100}[seed%3], Init: inits[seed/3%3]}
			if seed%2 == 0 && opts.Init != inits[2] {
				opts.OffsetColumn = new(int32(11))
			}
			whole, cut := learnt(opts, d), learnt(opts)
			for lo := 0; lo < d.X.Rows(); {
				hi := min(lo+random.IntN(60), d.X.Rows())
				testkit.Check(t, cut.LearnRows(d.Slice(lo, hi)))
				for lo = hi; lo < min(hi+3, d.X.Rows()); lo++ {
					idx, val := d.X.Row(lo)
					testkit.Must(cut.Learn(d.Label(lo), slice.OrOne(d.Weights, lo), idx, val))
				}
				cut = resumed(cut)
			}
			if stats := whole.Stats(); !bytes.Equal(state(whole), state(cut)) || stats.Rows != 700 || !(stats.LogLoss < 2.5) {
				t.Errorf("seed %d: %+v whole, and %+v in pieces", seed, stats, cut.Stats())
			}
		}
	})
}

func TestRowIsScoredBeforeItIsLearnt(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		d, l, loss := testkit.Small(2), learnt(online.Options{}), 0.0
		for i := range d.X.Rows() {
			idx, val := d.X.Row(i)
			weight, before := float64(1+i%3), l.Probability(d.Label(i), idx, val)
			chance := testkit.Must(l.Learn(d.Label(i), weight, idx, val))
			testkit.WantNear(t, "the chance", []float64{chance}, []float64{before}, 1e-6)
			loss -= weight * math.Log(chance) / float64(2*d.X.Rows())
		}
		testkit.WantNear(t, "the loss", []float64{l.Stats().LogLoss}, []float64{loss}, 1e-9)
	})
}

func TestBadRowIsNamedAndChangesNothing(t *testing.T) {
	l := learnt(online.Options{}, testkit.Text("a 1:1 / b 2:1"))
	before := state(l)
	learn := func(label string, weight float64, idx []int32, val ...float64) error {
		_, err := l.Learn(label, weight, idx, val)
		return err
	}
	testkit.WantError(t, learn("c", 1, []int32{7}), "row 2", "third label")
	testkit.WantError(t, learn("a", 1, []int32{7, 8}, 1, math.NaN()), "row 2", "column 8", "NaN")
	testkit.WantError(t, learn("a", 1, []int32{7}, math.Inf(1)), "finite")
	testkit.WantError(t, learn("a", 1, []int32{7, -1}), "-1", "out of range")
	testkit.WantError(t, learn("a", 1, []int32{7, 8}, 1), "1 values for 2")
	testkit.WantError(t, learn("a", math.NaN(), nil), "weight")
	testkit.WantError(t, learn("a", -1, nil), "weight")
	testkit.WantError(t, l.LearnRows(testkit.Text("b 5:1 / c 6:1")), "row 1", "third label")
	testkit.WantError(t, l.LearnRows(&sparse.Dataset{X: testkit.Small(1).X}), "label")
	testkit.WantError(t, l.LearnRows(nil))
	count := func(label string, count float64, other string, otherCount float64, idx ...int32) error {
		_, err := l.LearnCounts(label, count, other, otherCount, idx, nil)
		return err
	}
	testkit.WantError(t, count("a", 1, "c", 1), "row 2", "third label")
	testkit.WantError(t, count("a", 1, "a", 1), "both counts")
	testkit.WantError(t, count("a", 1, "b", -1), "weight")
	testkit.WantError(t, count("a", 1, "b", 1, -1), "out of range")
	if !bytes.Equal(state(l), before) {
		t.Error("the state has changed")
	}
}

func TestLabelsKeepTheirMeaningAcrossBatches(t *testing.T) {
	l := learnt(online.Options{}, testkit.Text("ham 1:1 / ham 1:1"))
	if _, err := l.Model(); !errors.Is(err, model.ErrOneClass) {
		t.Errorf("a model of one class: %v", err)
	}
	testkit.Check(t, l.LearnRows(testkit.Text("spam 2:1 / ham 1:1 / spam 2:1 / spam 2:1 / ham 1:1")))
	m := testkit.Must(l.Model())
	for column, label := range []string{"ham", "spam"} {
		idx := []int32{int32(column)}
		if l.Probability(label, idx, nil) < 0.55 || m.Score(m.Class(label), idx, []float64{1}) <= 0 {
			t.Errorf("column %d does not speak for %s", column, label)
		}
	}
	numbers := learnt(online.Options{}, testkit.Text("+1 1:1 / 0 2:1"))
	testkit.Must(numbers.Learn("1.0", 1, nil, nil))
	if sum := numbers.Probability("+1", nil, nil) + numbers.Probability("0", nil, nil); math.Abs(sum-1) > 1e-5 {
		t.Errorf("the chances sum to %v", sum)
	}
}

func lossOn(l *online.Learner, d *sparse.Dataset) (loss float64) {
	for i := range d.X.Rows() {
		idx, val := d.X.Row(i)
		loss -= math.Log(l.Probability(d.Label(i), idx, val)) / float64(d.X.Rows())
	}
	return loss
}

var table = testkit.Generate(synthetic.Shape{Rows: 6000, Cols: 30, PerRow: 8}, 1)

func TestLearnerStillMovesAfterAHundredMillionRowsOfOneColumn(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes some seconds")
	}
	const rows = 100_000
	var b sparse.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for range rows {
		testkit.Check(t, b.AddRow([]int32{0}, []float64{1}))
	}
	l, d := learnt(online.Options{}), &sparse.Dataset{X: b.Matrix(), Labels: make([]float64, rows)}
	feed := func(batches int, chance float64) {
		for i := range d.Labels {
			d.Labels[i] = math.Floor(random.Float64() + chance)
		}
		for range batches {
			testkit.Check(t, l.LearnRows(d))
		}
		testkit.WantNear(t, "the chance", []float64{l.Probability("1", []int32{0}, nil)}, []float64{chance}, 0.02)
	}
	feed(1000, 0.3)
	entropy := -0.3*math.Log(0.3) - 0.7*math.Log(0.7)
	testkit.WantNear(t, "the rows and the loss", []float64{float64(l.Stats().Rows), l.Stats().LogLoss}, []float64{1e8, entropy}, 0.003)
	feed(1, 0.6)
}

func TestKnownColumnsAllocateNothing(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, d := range []*sparse.Dataset{table.Slice(0, 500), rough(1, 500), testkit.Text("a 1:1 / b 2:1")} {
			l, dst, label := learnt(online.Options{}, d, d), make([]float64, d.X.Rows()), d.Label(1)
			idx, val := d.X.Row(1)
			other := map[string]string{"1": "-1", "-1": "1", "b": "a"}[label]
			allocs := testkit.Allocs(t, func() {
				testkit.Check(t, l.LearnRows(d))
				testkit.Must(l.Learn(label, 1, idx, val))
				testkit.Must(l.LearnCounts(label, 3, other, 5, idx, val))
				l.Probability(label, idx, val)
				l.Margin(label, idx, val)
				l.Probabilities(dst, label, idx, nil, d.X.CSR())
			})
			if allocs != 0 {
				t.Errorf("%v allocations", allocs)
			}
		}
	})
}
