package online_test

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
)

func TestOthersScoreInTheMiddleOfABatch(t *testing.T) {
	d, l := rough(1, 20_000), learnt(online.Options{MaxColumns: 300})
	var midway atomic.Bool
	var learner sync.WaitGroup
	learner.Go(func() {
		for round := 0; round < 1000 && !midway.Load(); round++ {
			testkit.Must(0, l.LearnRows(d))
			state(l)
		}
	})
	for i, rows := 0, int64(0); !midway.Load() && rows < 1000*20_000; i++ {
		idx, val := d.X.Row(i % 20_000)
		if chance := l.Probability("1", idx, val); !(chance >= 0 && chance <= 1) {
			t.Fatalf("the chance is %v", chance)
		}
		rows = l.Stats().Rows
		midway.Store(rows%20_000 != 0)
	}
	learner.Wait()
	if !midway.Load() {
		t.Error("every score has waited for a whole batch")
	}
}

// meddler is a writer during whose writes something else goes on.
type meddler struct {
	bytes.Buffer

	meanwhile func()
}

func (m *meddler) Write(p []byte) (int, error) {
	m.meanwhile()
	return m.Buffer.Write(p)
}

func TestWriteGivesTheStateAsItWasWhileLearningGoesOn(t *testing.T) {
	d := testkit.Generate(synthetic.Shape{Rows: 6000, Cols: 30_000, PerRow: 10}, 1)
	testkit.EachBackend(t, func(t *testing.T) {
		for _, opts := range []online.Options{{}, {MaxColumns: 5000}, {Init: trained(d, model.Options{}), MaxColumns: 8000}} {
			l, alone, next := learnt(opts, d.Slice(0, 3000)), learnt(opts, d.Slice(0, 3000)), 3000
			want := state(l)
			w := meddler{meanwhile: func() {
				for _, l := range []*online.Learner{l, alone} {
					testkit.Check(t, l.LearnRows(d.Slice(next, next+100)))
					testkit.Check(t, l.LearnRows(rough(uint64(2*next+1), 50)))
					testkit.Check(t, l.SetMaxColumns(l.Stats().Columns+100-next%400))
				}
				next += 100
			}}
			testkit.Check(t, l.Write(&w))
			if !bytes.Equal(w.Bytes(), want) || !bytes.Equal(state(l), state(alone)) || next < 3500 {
				t.Errorf("%+v: a state differs, after %d rows", l.Stats(), next)
			}
		}
	})
}

func TestOthersLearnInTheMiddleOfALargeRequestAndOfAnExport(t *testing.T) {
	const candidates = 200_000
	d := testkit.Generate(synthetic.Shape{Rows: 20_000, Cols: 200_000, PerRow: 10}, 1)
	l, random := learnt(online.Options{}, d), rand.New(rand.NewPCG(1, 1))
	defer keepDoing(func() { testkit.Must(l.Learn(d.Label(random.IntN(100)), 1, []int32{0}, nil)) })()
	rows, chances := kernels.CSR{Ptr: make([]int64, candidates+1), Idx: make([]int32, candidates)}, make([]float64, candidates)
	for i := range rows.Ptr {
		rows.Ptr[i] = int64(i)
	}
	for name, met := range map[string]func() bool{
		"request": func() bool {
			l.Probabilities(chances, "1", nil, nil, rows)
			return slices.Min(chances) != slices.Max(chances)
		},
		"export": func() bool {
			const moreThanSlipIn = 10_000
			before := l.Stats().Rows
			testkit.Must(l.Model())
			return l.Stats().Rows > before+moreThanSlipIn
		},
	} {
		tries := 100
		for tries > 0 && !met() {
			tries--
		}
		if tries == 0 {
			t.Errorf("learning has waited for each %s", name)
		}
	}
}

func TestMemoryFollowsTheColumns(t *testing.T) {
	const columns, documented = 1 << 17, 115
	var before, after runtime.MemStats
	idx, random := make([]int32, 32), rand.New(rand.NewPCG(1, 1))
	runtime.ReadMemStats(&before)
	l := learnt(online.Options{MaxColumns: columns})
	for i := range 2 * columns / len(idx) {
		for k := range idx {
			idx[k] = random.Int32N(1 << 30)
		}
		testkit.Must(l.Learn([]string{"0", "1"}[i%2], 1, idx, nil))
	}
	runtime.ReadMemStats(&after)
	if each := float64(after.TotalAlloc-before.TotalAlloc) / columns; each > 1.2*documented || l.Stats().Columns != columns {
		t.Errorf("%v bytes have been allocated for each of %d columns", each, l.Stats().Columns)
	}
}
