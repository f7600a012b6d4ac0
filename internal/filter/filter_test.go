package filter

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func widened(lanes ...Lanes) (all []float64) {
	for _, l := range lanes {
		for _, x := range l {
			all = append(all, float64(x))
		}
	}
	return all
}

func TestKernelsEqualTheirTwin(t *testing.T) {
	testkit.EachSize(t, 300, func(s testkit.Source, n int) {
		const cols = 9
		var entries []Entry
		var rows []Row
		for range n {
			for range s.IntN(7) { // columns repeat, and some rows are empty
				entries = append(entries, Entry{Offset: PlaceOffset * s.Int32N(cols), Value: 2*s.Float32() - 1})
			}
			weight := []float32{1, 1, 0.01, 50}[s.IntN(4)]
			rows = append(rows, Row{End: int32(len(entries)), Sign: float32(1 - 2*s.IntN(2)), Weight: weight, Excess: max(weight-1, 0)})
		}
		entries = testkit.Fenced(s.T, append(entries, slices.Repeat([]Entry{{Offset: -1}}, Spare)...), s.AtEnd)
		outcome := func(learn, predict func(*Bank, []Column, []Entry, int, []Row)) (all []float64) {
			b, columns := NewBank(), testkit.Fenced(s.T, slices.Repeat([]Column{Unseen()}, cols), s.AtEnd)
			for _, kernel := range []func(*Bank, []Column, []Entry, int, []Row){learn, predict} {
				own := testkit.Fenced(s.T, rows, s.AtEnd)
				kernel(&b, columns, entries, 0, own)
				for _, r := range own {
					all = append(all, float64(r.Hit))
				}
			}
			for _, c := range append(columns[:cols:cols], b.Intercept, b.Last) {
				all = append(all, widened(c.Mean, c.Variance)...)
			}
			return append(all, widened(b.Wary, b.Plain, b.Blend)...)
		}
		twin := func(learns bool) func(*Bank, []Column, []Entry, int, []Row) {
			return func(b *Bank, columns []Column, entries []Entry, start int, rows []Row) {
				rowsGo(b, columns, entries, start, rows, learns)
			}
		}
		testkit.WantNear(s.T, "the hits and the state", outcome(Learn, Predict), outcome(twin(true), twin(false)), 2e-3)
	})
}

func TestFirstRowFollowsTheFormulas(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		b, columns, rows := NewBank(), []Column{Unseen()}, []Row{{End: 1, Sign: -1, Weight: 1}}
		Learn(&b, columns, append([]Entry{{Value: 0.5}}, make([]Entry, Spare)...), 0, rows)
		const lane, va = 4, 8 * 0.5
		k := 1 / math.Sqrt(1+(8+8*0.25)/4)
		got := []float64{float64(rows[0].Hit), float64(columns[0].Mean[lane]), float64(columns[0].Variance[lane])}
		testkit.WantNear(t, "the hit, the mean and the variance", got, []float64{0.5, -0.5 * k * va, 8 - 0.25*k*k*va*va}, 1e-6)
	})
}

func TestLookUpEqualsItsTwin(t *testing.T) {
	testkit.EachSize(t, 500, func(s testkit.Source, n int) {
		table, known := NewTable(6, s.AtEnd), s.Indices(50, 1<<(6+n%20))
		table.Slots = testkit.Fenced(s.T, table.Slots, s.AtEnd)
		for k, column := range known[:48] {
			*table.Find(column) = Slot{Column: column, Offset: int32(PlaceOffset * (k - 1)), Inverse: 0.5}
		}
		idx, values := s.Indices(n, len(known)), testkit.Fenced(s.T, make([]float32, n), s.AtEnd)
		for k := range idx {
			idx[k], values[k] = known[idx[k]], []float32{1, -3.9, 1e-30, 0.3, 1, 1, 1, -4, float32(math.NaN())}[s.IntN(9)]
		}
		got, want := testkit.Fenced(s.T, make([]Entry, n), s.AtEnd), make([]Entry, n)
		for k := 0; k < n; k++ {
			done, wanted := table.LookUp(got[k:], idx[k:], values[k:]), table.lookUpGo(want[k:], idx[k:], values[k:])
			if done != wanted || !slices.Equal(got[k:k+done], want[k:k+done]) {
				s.T.Fatalf("from %d on: %v, want %v", k, got[k:k+done], want[k:k+wanted])
			}
			k += done
		}
	})
}
