package model_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// few returns a few rows of short text. If hashed, their columns are spread over 2²⁴.
func few(rows int, hashed bool) *sparse.Dataset {
	ex := synthetic.Shape{Rows: rows, Cols: 50_000, PerRow: 15, Spread: 0.4}.Generate(1)
	used := slices.Compact(slices.Sorted(slices.Values(ex.Idx)))
	columns.FindAll(ex.Idx, ex.Idx, used)
	cols := len(used)
	if hashed {
		cols = 1 << 24
		for k, j := range ex.Idx {
			ex.Idx[k] = int32(uint32(j) * 2654435761 % (1 << 24))
		}
	}
	return &sparse.Dataset{X: testkit.Must(sparse.New(cols, ex.Ptr, ex.Idx, ex.Val)), Labels: ex.Y}
}

func TestSmallHashedModelsAreSmallAndMakeLittleGarbage(t *testing.T) {
	if backend.Race {
		t.Skip("under the race detector, pools drop their memory")
	}
	d, models := few(50, true), make([]*model.Model, 1000)
	var before, after, live runtime.MemStats
	runtime.GC()
	runtime.GC() // the second frees what earlier tests have left in the pools
	runtime.ReadMemStats(&before)
	for k := range models {
		models[k], _, _ = model.Train(t.Context(), d, model.Options{})
	}
	runtime.ReadMemStats(&after)
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&live)
	each := (float64(live.HeapAlloc) - float64(before.HeapAlloc)) / float64(len(models))
	garbage := float64(after.TotalAlloc-before.TotalAlloc)/float64(len(models)) - each
	if perWeight := each / float64(models[0].NonZeros()); perWeight > 24 || garbage > 8<<10 {
		t.Errorf("a model keeps %.1f bytes a weight, and its fit makes %.0f bytes of garbage", perWeight, garbage)
	}
}

// BenchmarkFewRows sets the same rows in their own columns beside those hashed into 2²⁴.
func BenchmarkFewRows(b *testing.B) {
	for _, rows := range []int{50, 200, 1000} {
		for _, hashed := range []bool{false, true} {
			d := few(rows, hashed)
			b.Run(fmt.Sprintf("rows=%d/hashed=%v", rows, hashed), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					_, _, err := model.Train(b.Context(), d, model.Options{C: 10})
					testkit.Check(b, err)
				}
			})
		}
	}
}
