package columns

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestIndexFindsItsColumnsAndNoOthers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 600 {
		n, stride := trial/3, []int32{1, 1 << 12, 0}[trial%3] // 0 for random columns
		if trial >= 594 {
			n = 1<<16 - 1 + trial%2
		}
		var all Numbering
		for k := int32(0); len(all.List()) < 2*n+1; k++ {
			if stride == 0 {
				all.Add(random.Int32())
			} else {
				all.Add(k * stride)
			}
		}
		list := all.List()
		x := Of(t.Context(), list[:n])
		for at, column := range append(list, -1) {
			want := int32(at)
			if at >= n {
				want = -1
			}
			if got := x.Find(column); got != want {
				t.Fatalf("%d columns %d apart: column %d has the number %d, want %d", n, stride, column, got, want)
			}
		}
		if n > 0 && Of(t.Context(), append(list[:n:n], list[random.IntN(n)])) != nil {
			t.Fatalf("%d columns: a repeated one is taken", n)
		}
	}
}

func TestDotSkipsTheColumnsWithoutANumber(t *testing.T) {
	for _, list := range [][]int32{{4, 0, 1 << 30}, {4, 5, 40}} { // the second has a census
		x, idx, w := Of(t.Context(), list), []int32{list[2], 3, 4, -1, 41}, []float64{1, 10, 100}
		if dot, sum := x.Dot(idx, []float64{2, 5, 3, 7, 9}, w), x.Dot(idx, nil, w); dot != 203 || sum != 101 {
			t.Errorf("%v: the dot product is %v, and with ones %v", list, dot, sum)
		}
	}
}

func TestFindEachEqualsFind(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	for _, n := range []int{0, 50, 1 << 17} {
		list := make([]int32, n)
		for k := range list {
			list[k] = int32(2 * k)
		}
		x := Of(t.Context(), list)
		for trial := range 4 {
			asked := make([]int32, []int{n / 100, n + 1}[trial%2])
			for k := range asked {
				asked[k] = random.Int32N(int32(3*n + 1))
			}
			if trial >= 2 {
				slices.Sort(asked)
			}
			got := slices.Clone(asked)
			x.FindEach(got)
			if !slices.EqualFunc(got, asked, func(at, column int32) bool { return at == x.Find(column) }) {
				t.Errorf("%d of %d columns are found otherwise", len(asked), n)
			}
		}
	}
}

func TestUsedNumbersTheColumnsThatWereCounted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 4))
	for cols := range 100 {
		counts := make([]uint8, cols)
		var list, numbers []int32
		for j := range counts {
			if counts[j] = []uint8{0, 0, 1, 127, 128, 255}[random.IntN(6)]; counts[j] > 0 {
				list, numbers = append(list, int32(j)), append(numbers, int32(len(list)))
			}
		}
		used, got := UsedOf(nil, nil, counts, len(list)), make([]int32, len(list))
		used.Renumber(got, list)
		if !slices.Equal(used.List, list) || !slices.Equal(got, numbers) {
			t.Fatalf("the counts %v give the columns %v, with the numbers %v", counts, used.List, got)
		}
	}
}
