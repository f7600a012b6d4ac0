package filter

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/anita/anita/internal/backend"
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

// tableOf returns a table that knows the given columns, at the places from 1 on.
func tableOf(columns []int32) *Table {
	t := NewTable()
	for k, column := range columns {
		if (k+1)%PageColumns == 0 {
			t.AddPage()
		}
		s := t.Insert(column, int32(k+1))
		s.Inverse, s.Usual = 0.5, 1
		*t.Column(int32(k + 1)) = Unseen(false)
	}
	return &t
}

func fencedEntries(s testkit.Source, n int) *Entries {
	return &Entries{
		Values: testkit.Fenced(s.T, make([]float32, n), s.AtEnd), scaledPlaces: testkit.Fenced(s.T, make([]int32, n), s.AtEnd),
		addresses: testkit.Fenced(s.T, make([]uintptr, n+spare), s.AtEnd),
	}
}

func TestKernelsEqualTheirTwin(t *testing.T) {
	type kernel = func(*Table, *Bank, *Entries, int, []Row)
	testkit.EachSize(t, 300, func(s testkit.Source, n int) {
		const cols = 30
		var columns, places []int32
		for j := range int32(cols) {
			columns = append(columns, j)
		}
		var values []float32
		var rows []Row
		for range n {
			for _, j := range s.Perm(cols)[:s.IntN(7)*s.IntN(4)] { // some rows are empty
				places, values = append(places, int32(j+1)), append(values, 2*s.Float32()-1)
			}
			weight := []float32{1, 1, 0.01, MostWeight}[s.IntN(4)]
			rows = append(rows, Row{
				End: int32(len(places)), Sign: float32(1 - 2*s.IntN(2)), Weight: weight, Excess: max(weight-1, 0),
				Rate: s.Float32() / 2, Offset: float32(s.IntN(3) - 1),
			})
		}
		outcome := func(learn, predict kernel) (all []float64) {
			b, table, e := NewBank(false), tableOf(columns), fencedEntries(s, len(places))
			for k, place := range places {
				table.Set(e, k, place, values[k])
			}
			for _, run := range []kernel{learn, predict} {
				own := testkit.Fenced(s.T, rows, s.AtEnd)
				run(table, &b, e, 0, own)
				for _, r := range own {
					all = append(all, float64(r.Hit), float64(r.Miss))
				}
			}
			for _, c := range append(slices.Clone(table.pages[0][:cols+1]), b.Intercept, b.Margin) {
				all = append(all, widened(c.Mean, c.Variance)...)
			}
			return append(all, widened(b.Moderated, b.Plain, b.Damping, b.Hit, b.Miss, b.PlainHit, b.PlainMiss)...)
		}
		twin := func(learns bool) kernel {
			return func(t *Table, b *Bank, e *Entries, start int, rows []Row) { t.rowsGo(b, e, start, rows, learns) }
		}
		testkit.WantNear(s.T, "the hits and the state", outcome((*Table).Learn, (*Table).Predict), outcome(twin(true), twin(false)), 2e-3)
	})
}

func TestFirstRowFollowsTheFormulas(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		b, table, rows := NewBank(false), tableOf([]int32{0}), []Row{{End: 1, Sign: -1, Weight: 1}}
		var e Entries
		e.Reserve(1)
		table.Set(&e, 0, 1, 0.5)
		table.Learn(&b, &e, 0, rows)
		const lane, va = 4, 8 * 0.5
		k, c := 1/math.Sqrt(1+(8+8*0.25)/4), table.Column(1)
		got := []float64{float64(rows[0].Hit), float64(c.Mean[lane]), float64(c.Variance[lane])}
		testkit.WantNear(t, "the hit, the mean and the variance", got, []float64{0.5, -0.5 * k * va, 8 - 0.25*k*k*va*va}, 1e-6)
	})
}

func TestHeavyRowMovesTheTrustAsItsCopiesWould(t *testing.T) {
	b, table := NewBank(false), tableOf(nil)
	b.Intercept.Mean[1] = 1
	var e Entries
	e.Reserve(1)
	table.LearnHeavy(&b, &e, 0, &[1]Row{{Sign: 1, Weight: 12, Rate: 3}})
	ratio := 2 / (1 + math.Exp(-1))
	testkit.WantNear(t, "the ratio of two trusts", []float64{float64(b.Plain[1] / b.Plain[0])}, []float64{ratio * ratio * ratio}, 0.02)
}

func TestImplicitStepEndsAtTheMode(t *testing.T) {
	for _, mean := range []float64{-40, -3, 0, 20} {
		for _, variance := range []float64{1e-8, 0.1, 1e4} {
			for _, counts := range [][2]float64{{1, 0}, {30, 970}, {1e12, 0}, {0, 1e15}, {1e12, 3}, {1e-9, 1e-7}} {
				move, _ := mode(mean, variance, counts[0], counts[1])
				slope := func(move float64) float64 {
					return move/variance - counts[0]/(1+math.Exp(mean+move)) + counts[1]/(1+math.Exp(-mean-move))
				}
				if !(slope(move-2*stepTolerance) < 0 && slope(move+2*stepTolerance) > 0) {
					t.Errorf("N(%v, %v) and the counts %v: the mode is not %v away", mean, variance, counts, move)
				}
			}
		}
	}
}

func TestLookUpsEqualTheirTwin(t *testing.T) {
	testkit.EachSize(t, 500, func(s testkit.Source, n int) {
		columns := slices.Compact(slices.Sorted(slices.Values(s.Indices([]int{50, 6000}[n%2], 1<<(13+n%18)))))
		idx, values := s.Indices(n, len(columns)), make([]float32, n)
		for k := range idx {
			idx[k], values[k] = columns[idx[k]%40], []float32{1, -3.9, 1e-30, 0.3, 0, 1, 1, -40, 1e30}[s.IntN(9)]
		}
		for _, tracks := range []bool{false, true} {
			outcome := func(lookUp func(t *Table, e *Entries, idx []int32, lo, hi int) int, assembly bool) (all []float64) {
				table, e := tableOf(columns[2:]), fencedEntries(s, n)
				Mark(table.Find(columns[2]), true)
				table.Find(columns[3]).Usual, table.Find(columns[4]).Usual = MostUsual, 0.99*LeastUsual
				copy(e.Values, values)
				table.Aim(e, idx)
				for k := lookUp(table, e, idx, 0, n); k < n; k = lookUp(table, e, idx, k+1, n) {
					table.Set(e, k, 0, -1)
				}
				for k, column := range idx {
					if assembly && e.addresses[k] != uintptr(unsafe.Pointer(table.Column(e.Place(k)))) {
						s.T.Fatalf("entry %d has another address than its place", k)
					}
					all = append(all, float64(e.Place(k)), float64(e.Values[k]), float64(table.Find(column).Usual))
				}
				return all
			}
			kernel := (*Table).LookUp
			if tracks {
				kernel = (*Table).Track
			}
			got := outcome(kernel, backend.SIMD())
			want := outcome(func(t *Table, e *Entries, idx []int32, lo, hi int) int { return t.lookUpGo(e, idx, lo, hi, tracks) }, false)
			testkit.WantNear(s.T, "the entries and the usual sizes", got, want, 1e-6)
		}
	})
}

func TestRoundEqualsItsTwin(t *testing.T) {
	testkit.EachSize(t, 100, func(s testkit.Source, n int) {
		values := make([]float32, n)
		for k := range values {
			values[k] = []float32{1, -Clip, 1e-30, 0.3, Clip}[s.IntN(5)]
		}
		for _, odd := range []float32{0, 4.001, -1e30, float32(math.NaN())} {
			if n > 0 {
				values[s.IntN(n)] = odd
			}
			got, want := testkit.Fenced(s.T, values, s.AtEnd), slices.Clone(values)
			if Round(got) != roundGo(want) || fmt.Sprint(got) != fmt.Sprint(want) {
				s.T.Fatalf("%v, want %v", got, want)
			}
			values = slices.Repeat([]float32{1}, n)
		}
	})
}

func TestTableFindsWhatAMapDoes(t *testing.T) {
	for _, stride := range []int32{1, 4096, 17711, 99_991} {
		random, table, want := rand.New(rand.NewPCG(1, 1)), NewTable(), map[int32]int32{}
		const span = 20_000
		for step := range int32(3 * span) {
			column := stride * random.Int32N(span)
			if want[column] != 0 {
				table.Delete(column)
				delete(want, column)
				continue
			}
			want[column] = 1 + step%(PageColumns-1)
			Mark(table.Insert(column, want[column]), step%2 == 0)
		}
		for j := range int32(span) {
			if got := Place(table.Find(stride * j)); got != want[stride*j] {
				t.Fatalf("column %d is at %d, want %d", stride*j, got, want[stride*j])
			}
		}
	}
}
