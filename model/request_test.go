package model_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/model"
)

// request is a user's columns and those of the candidates, of which a tenth are unknown to the model.
type request struct {
	parts      model.Parts
	user       []int32
	candidates kernels.CSR
}

func newRequest(bits, known, candidates int) (r request) {
	random := rand.New(rand.NewPCG(uint64(bits), 0))
	for range known {
		r.parts.Columns = append(r.parts.Columns, random.Int32N(1<<bits))
	}
	slices.Sort(r.parts.Columns)
	r.parts.Columns = slices.Compact(r.parts.Columns)
	r.parts.Classes, r.parts.Intercepts, r.parts.Weights = []string{"1", "0"}, []float64{0.5}, testkit.Normals(1, len(r.parts.Columns))
	draw := func(idx []int32, n int) []int32 {
		for range n {
			j := r.parts.Columns[random.IntN(len(r.parts.Columns))]
			idx = append(idx, j^int32(random.IntN(10)/9))
		}
		return idx
	}
	r.user, r.candidates.Ptr = draw(nil, 30), []int64{0}
	for range candidates {
		r.candidates.Idx = draw(r.candidates.Idx, 20)
		r.candidates.Ptr = append(r.candidates.Ptr, int64(len(r.candidates.Idx)))
	}
	return r
}

func TestScoreRowsIsScoreOfEachWholeRow(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for kind := range 24 {
			r := newRequest([]int{8, 24, 28}[kind/8], 300, 37)
			r.parts.Normalize = kind&2 != 0
			if kind&4 != 0 {
				r.parts.Classes, r.parts.Intercepts = []string{"c", "b", "a"}, []float64{1, 2, 3}
				r.parts.Weights = testkit.Normals(2, 3*len(r.parts.Columns))
			}
			a := &r.candidates
			a.Idx[3], a.Idx[50] = -1, math.MaxInt32
			userValues, values := slices.Repeat([]float64{1}, len(r.user)), slices.Repeat([]float64{1}, len(a.Idx))
			var given []float64
			if kind&1 != 0 {
				userValues, values = testkit.Normals(3, len(r.user)), testkit.Normals(4, len(a.Idx))
				given, a.Val = userValues, values
			}
			m, got, want := testkit.Must(model.New(r.parts)), make([]float64, 37), make([]float64, 37)
			allocs := testkit.Allocs(t, func() { m.ScoreRows(got, 1, r.user, given, *a) })
			for i := range want {
				lo, hi := a.Ptr[i], a.Ptr[i+1]
				want[i] = m.Score(1, slices.Concat(r.user, a.Idx[lo:hi]), slices.Concat(userValues, values[lo:hi]))
			}
			testkit.WantNear(t, fmt.Sprint("the scores and allocations of kind ", kind), append(got, allocs), append(want, 0), 1e-12)
			a.Ptr[20] = 1 << 40
			if testkit.Panic(func() { m.ScoreRows(got, 1, nil, nil, *a) }) == nil {
				t.Errorf("kind %d takes a bad pointer", kind)
			}
		}
	})
}

// BenchmarkRequest scores one user against 500 candidates, in turns with a plain loop on a dense slice.
func BenchmarkRequest(b *testing.B) {
	for _, bits := range []int{16, 20, 24, 28} {
		r := newRequest(bits, 100_000, 500)
		m, dense, dst, a := testkit.Must(model.New(r.parts)), make([]float64, 1<<min(bits, 24)), make([]float64, 500), r.candidates
		folded := slices.Clone(a.Idx)
		for k := range folded {
			folded[k] %= int32(len(dense))
			dense[folded[k]] = 1
		}
		b.Run(fmt.Sprint("bits=", bits), func(b *testing.B) {
			var ours, plain time.Duration
			for b.Loop() {
				start := time.Now()
				m.ScoreRows(dst, 0, r.user, nil, a)
				ours += time.Since(start)
				start = time.Now()
				for i := range dst {
					sum := 0.0
					for _, j := range folded[a.Ptr[i]:a.Ptr[i+1]] {
						sum += dense[j]
					}
					dst[i] = sum
				}
				plain += time.Since(start)
			}
			b.ReportMetric(float64(ours)/float64(b.N), "ns/op")
			b.ReportMetric(float64(ours)/float64(plain), "×plain")
		})
	}
}
