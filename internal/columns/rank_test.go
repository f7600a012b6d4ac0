package columns

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/poll"
)

func TestRankIsThePlaceAmongTheSortedColumns(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, cols := range []int{1, 64, 255, 256, 257, 5000, 1 << 20, 1<<28 + 1, math.MaxInt32} {
		for _, entries := range []int{0, 3, fewEntries, fewEntries + 1, 2 * poll.Work} {
			// Half of the entries crowd into the lowest columns, and some repeat the last.
			idx := make([]int32, entries)
			for k := range idx {
				idx[k] = int32([]int{cols - 1, random.IntN(cols), random.IntN(min(cols, 70)), random.IntN(min(cols, 9000))}[k%4])
			}
			places := make([]int32, entries)
			list := Rank(t.Context(), nil, places, idx, cols)
			if list == nil || !slices.Equal(list, slices.Compact(slices.Sorted(slices.Values(idx)))) {
				t.Fatalf("%d entries in %d columns: the list is wrong", entries, cols)
			}
			if !slices.EqualFunc(places, idx, func(at, j int32) bool { return list[at] == j }) {
				t.Errorf("%d entries in %d columns: a place is wrong", entries, cols)
			}
		}
	}
}

func TestUnion(t *testing.T) {
	if got := Union([]int32{1, 4, 5, 9}, []int32{0, 4, 7}); !slices.Equal(got, []int32{0, 1, 4, 5, 7, 9}) {
		t.Error(got)
	}
}
