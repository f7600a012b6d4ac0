package sparse_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func TestBuilderAddsUpRepeats(t *testing.T) {
	b := sparse.Builder{SumRepeats: true}
	testkit.Check(t, b.AddRow([]int32{4, 1, 4, 2, 2}, []float64{1, 5, 2, 3, -3}))
	testkit.WantError(t, b.AddRow([]int32{0, 0}, []float64{1e308, 1e308}), "row 1", "finite")
	if got := b.Matrix(); !reflect.DeepEqual(got, testkit.Text("1 2:5 5:3").X) {
		t.Errorf("got %+v", got)
	}
}

func TestBuilderKeepsItsMemory(t *testing.T) {
	b := sparse.Builder{SumRepeats: true}
	b.Grow(100, 200)
	allocs := testkit.Allocs(t, func() {
		b.Reset()
		for range 100 {
			testkit.Check(t, b.AddRow([]int32{7, 3}, []float64{1, 2}))
		}
	})
	if x := b.Matrix(); allocs != 0 || x.Rows() != 100 || x.Cols() != 8 {
		t.Errorf("%v allocations for %d × %d", allocs, x.Rows(), x.Cols())
	}
}

func TestSliceIsAWindowWithoutACopy(t *testing.T) {
	d := testkit.Text("a:1 1:1 / b:2 2:2 / a:3 / c:4 3:4 / a:5 1:5")
	window := d.Slice(1, 5).Slice(0, 3)
	_, inWindow := window.X.Row(0)
	_, inWhole := d.X.Row(1)
	if got := text(window); got != "b:2 2:2 / a:3 / c:4 3:4" || &inWindow[0] != &inWhole[0] || window.X.NonZeros() != 2 {
		t.Errorf("got %q, with %d non-zeros", got, window.X.NonZeros())
	}
	joined := testkit.Must(sparse.Join(func(add func(*sparse.Dataset) error) error { return add(window) }))
	if text(joined) != text(window) || d.Slice(2, 2).X.Rows() != 0 {
		t.Errorf("a copy of the window is %q", text(joined))
	}
	for _, bounds := range [][2]int{{-1, 2}, {2, 1}, {0, 4}} {
		if testkit.Panic(func() { window.X.Slice(bounds[0], bounds[1]) }) == nil {
			t.Errorf("rows %v of 3 are taken", bounds)
		}
	}
}

// Stored models depend on these numbers, so they never change.
func TestHashedColumnsAreStable(t *testing.T) {
	got := []int32{sparse.HashColumn("", 30), sparse.HashColumn("site=example", 20), sparse.HashColumn([]byte("été"), 28)}
	if want := []int32{1028294010, 790752, 226866535}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	var counts [16]int
	for k := range 16_000 {
		counts[sparse.HashColumn(fmt.Sprint("id=", k), 4)]++
	}
	if slices.Min(counts[:]) < 850 || slices.Max(counts[:]) > 1150 {
		t.Errorf("like names fall unevenly: %v", counts)
	}
	if testkit.Panic(func() { sparse.HashColumn("a", 31) }) == nil {
		t.Error("31 bits are taken")
	}
}

func TestCrossedColumnsAreStable(t *testing.T) {
	cross := sparse.CrossColumn
	got := []int32{cross(0, 0, 30), cross(7, 8, 20), cross(8, 7, 20), cross(1<<30-1, 12345, 24)}
	if want := []int32{948447758, 350737, 1015834, 4893263}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	var counts [16]int
	for k := range int32(16_000) {
		counts[sparse.CrossColumn(k/100, k%100, 4)]++
	}
	if slices.Min(counts[:]) < 850 || slices.Max(counts[:]) > 1150 {
		t.Errorf("like pairs fall unevenly: %v", counts)
	}
	if testkit.Panic(func() { sparse.CrossColumn(1, 2, 0) }) == nil {
		t.Error("0 bits are taken")
	}
}

func TestNilValuesAreOnes(t *testing.T) {
	want := testkit.Text("1 1:1 3:1 / 1 2:1").X
	var b sparse.Builder
	testkit.Check(t, b.AddRow([]int32{0, 2}, nil))
	testkit.Check(t, b.AddRow([]int32{1}, nil))
	x := testkit.Must(sparse.New(3, []int64{0, 2, 3}, []int32{0, 2, 1}, nil))
	if !reflect.DeepEqual(x, want) || !reflect.DeepEqual(b.Matrix(), want) {
		t.Errorf("New gives %+v, and a builder %+v", x, b.Matrix())
	}
	b = sparse.Builder{SumRepeats: true}
	testkit.Check(t, b.AddRow([]int32{4, 1, 4}, nil))
	if got := b.Matrix(); !reflect.DeepEqual(got, testkit.Text("1 2:1 5:2").X) {
		t.Errorf("got %+v", got)
	}
}
