package columns

import "testing"

func TestLowAndHighColumnsAreFoundAlike(t *testing.T) {
	for _, last := range []int32{9, 1 << 30} {
		x := Of(t.Context(), []int32{4, 0, last})
		if (x.direct != nil) != (last == 9) {
			t.Errorf("up to %d: the table is of the other kind", last)
		}
		for column, want := range map[int32]int32{4: 0, 0: 1, last: 2, 3: -1, -1: -1, last + 1: -1} {
			if got := x.Find(column); got != want {
				t.Errorf("up to %d: column %d has the number %d, want %d", last, column, got, want)
			}
		}
		if dot := x.Dot([]int32{last, 3, 4, -1}, []float64{2, 5, 3, 7}, []float64{1, 10, 100}); dot != 203 {
			t.Errorf("up to %d: the dot product is %v", last, dot)
		}
		if Of(t.Context(), []int32{last, 0, last}) != nil {
			t.Errorf("up to %d: a repeated column is taken", last)
		}
	}
}
