package sparse_test

import (
	"math"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func TestNewRefusesWhatIsNotCSR(t *testing.T) {
	ones := []float64{1, 1, 1}
	for _, c := range []struct {
		cols int
		ptr  []int64
		idx  []int32
		val  []float64
		want string
	}{
		{3, []int64{0, 2, 1, 3}, []int32{0, 1, 2}, ones, "row 1: its pointers 2 and 1"},
		{3, []int64{0, 4}, []int32{0, 1, 2}, ones, "row 0: its pointers 0 and 4"},
		{3, []int64{1, 3}, []int32{0, 1, 2}, ones, "start with 0"},
		{3, nil, nil, nil, "start with 0"},
		{-1, []int64{0}, nil, nil, "-1 columns"},
		{3, []int64{0, 3}, []int32{0, 1}, ones, "2 indices but 3 values"},
		{3, []int64{0, 3}, []int32{0, 3, 1}, ones, "column 3 is outside"},
		{3, []int64{0, 3}, []int32{0, -1, 1}, ones, "column -1 is outside"},
		{3, []int64{0, 3}, []int32{2, 0, 2}, ones, "column 2 is repeated"},
		{3, []int64{0, 1}, []int32{2}, []float64{math.NaN()}, "must be finite"},
	} {
		_, err := sparse.New(c.cols, c.ptr, c.idx, c.val)
		testkit.WantError(t, err, c.want)
	}
}

func TestNewWrapsWithoutCopying(t *testing.T) {
	idx, val := []int32{2, 0, 1}, []float64{3, 1, 9}
	m := testkit.Must(sparse.New(5, []int64{0, 0, 2}, idx, val))
	if gotIdx, gotVal := m.Row(1); &gotIdx[0] != &idx[0] || &gotVal[0] != &val[0] || m.Rows() != 2 || m.Cols() != 5 || m.NonZeros() != 2 {
		t.Errorf("got %+v", m)
	}
}

func TestBuilderKeepsOnlyGoodRows(t *testing.T) {
	var b sparse.Builder
	testkit.WantError(t, b.AddRow([]int32{1, 1}, []float64{1, 2}), "row 0: column 1 is repeated")
	testkit.WantError(t, b.AddRow([]int32{1}, []float64{}), "1 indices but 0 values")
	for _, idx := range [][]int32{{4, 1}, {}} {
		if err := b.AddRow(idx, []float64{0.5, 2}[:len(idx)]); err != nil {
			t.Fatal(err)
		}
	}
	if got := text(&sparse.Dataset{X: b.Matrix(), Labels: []float64{1, 2}}); got != "1 2:2 5:0.5 / 2" {
		t.Error(got)
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	x := testkit.Text("1 / 2").X
	for want, d := range map[string]*sparse.Dataset{
		"no matrix":           {},
		"1 labels for 2 rows": {X: x, Labels: []float64{1}},
		"1 weights for 2":     {X: x, Labels: []float64{1, 2}, Weights: []float64{1}},
		"row 1: weight -1":    {X: x, Labels: []float64{1, 2}, Weights: []float64{1, -1}},
		"row 0: label +Inf":   {X: x, Labels: []float64{math.Inf(1), 2}},
		"row 1: label 1 ":     {X: x, Labels: []float64{0, 1}, Names: []string{"a"}},
		`"a" is repeated`:     {X: x, Labels: []float64{0, 0}, Names: []string{"a", "a"}},
		"unprintable":         {X: x, Labels: []float64{0, 0}, Names: []string{"a\nb"}},
	} {
		testkit.WantError(t, d.Validate(), want)
	}
}

// text writes d on one line, as testkit.Text reads it.
func text(d *sparse.Dataset) string {
	var out strings.Builder
	if err := sparse.Write(&out, d); err != nil {
		return err.Error()
	}
	return strings.ReplaceAll(strings.TrimSuffix(out.String(), "\n"), "\n", " / ")
}
