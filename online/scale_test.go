package online_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

// column returns rows with one value, which spell makes of a normal z. The labels are drawn from σ(2z), so the best loss is 0.46.
func column(seed uint64, rows int, spell func(i int, z float64) float64) *sparse.Dataset {
	random, d := rand.New(rand.NewPCG(seed, 3)), new(sparse.Dataset)
	var b sparse.Builder
	for i := range rows {
		z := random.NormFloat64()
		testkit.Must(0, b.AddRow([]int32{0}, []float64{spell(i, z)}))
		d.Labels = append(d.Labels, math.Copysign(1, sigmoid(2*z)-random.Float64()))
	}
	d.X = b.Matrix()
	return d
}

func plainly(_ int, z float64) float64 { return z }

func TestScaleFollowsTheUsualValues(t *testing.T) {
	type spelling = func(i int, z float64) float64
	run := func(lo, hi int, value float64) spelling {
		return func(i int, z float64) float64 { return map[bool]float64{true: value, false: z}[i >= lo && i < hi] }
	}
	times := func(from int, factor float64) spelling {
		return func(i int, z float64) float64 { return map[bool]float64{true: factor * z, false: z}[i >= from] }
	}
	sentinel := func(value, factor float64) spelling {
		return func(i int, z float64) float64 { return map[bool]float64{true: value, false: factor * z}[i%100 == 0] }
	}
	for name, spell := range map[string]spelling{
		"999 first": run(0, 1, 999), "20 first": run(0, 1, 20), "1e-9 first": run(0, 1, 1e-9),
		"a burst": run(3000, 3010, 1e9), "a long burst": run(3000, 3300, 1e9), "a burst first": run(0, 10, 1e9),
		"sentinels": sentinel(9999, 1), "negative sentinels": sentinel(-1, 1e-3),
		"small": times(0, 1e-3), "smallish": times(0, 1e-2), "tiny": times(0, 1e-12), "grows": times(5000, 1e3), "shrinks": times(5000, 1e-3),
	} {
		t.Run(name, func(t *testing.T) {
			d := column(1, 15_000, spell)
			testkit.EachBackend(t, func(t *testing.T) {
				l := learnt(online.Options{}, d.Slice(0, 10_000))
				wantBelow(t, "on the way", l.Stats().LogLoss, 0.52)
				wantBelow(t, "on new rows", lossOn(l, d.Slice(10_000, 15_000)), 0.52)
				// No linear model does better than chance on sentinels.
				wantBelow(t, "as a model", lossAsModel(l, d.Slice(10_000, 15_000)), map[bool]float64{true: 0.71, false: 0.52}[spell(14_000, 0) != 0])
			})
		})
	}
}

func TestSecondValueMendsAMisleadingFirstLateInAStream(t *testing.T) {
	l := learnt(online.Options{})
	for i := range 10_000 {
		testkit.Must(l.Learn(fmt.Sprint(1-i%2*2), 1, nil, nil))
	}
	testkit.Must(l.Learn("1", 1, []int32{0}, []float64{1e6}))
	testkit.Check(t, l.LearnRows(column(1, 200, plainly)))
	wantBelow(t, "after 200 rows", lossOn(l, column(2, 5000, plainly)), 0.52)
}

func TestModelHasNoWeightThatOneFaintValueSets(t *testing.T) {
	l := learnt(online.Options{}, column(1, 1000, plainly))
	testkit.Must(l.Learn("1", 1, []int32{0, 1}, []float64{-1, 1e-5}))
	wantBelow(t, "with that column at 1", lossAsModel(l, testkit.Text("-1 1:0.1 2:1")), 1)
}

func TestOneHugeValueDoesLittleHarm(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		clean := lossOn(learnt(online.Options{}, table), table)
		for _, at := range []int{0, 3000, 6000} {
			for _, huge := range []float64{1e6, -1e12, 1e300} {
				l := learnt(online.Options{}, table.Slice(0, at))
				testkit.Must(l.Learn("1", 1, []int32{0, 1, 2}, []float64{huge, huge, huge}))
				testkit.Check(t, l.LearnRows(table.Slice(at, 6000)))
				if loss := lossOn(l, table); !(loss < 1.03*clean) {
					t.Errorf("%g in row %d takes the loss from %v to %v", huge, at, clean, loss)
				}
			}
		}
	})
}

func TestUnitsOfColumnsMatterLittle(t *testing.T) {
	a := table.X.CSR()
	val := slices.Clone(a.Val)
	for k, j := range a.Idx {
		val[k] *= math.Pow(10, float64(3*(j%7)-6))
	}
	scaled := &sparse.Dataset{X: testkit.Must(sparse.New(30, a.Ptr, a.Idx, val)), Labels: table.Labels}
	if clean, loss := learnt(online.Options{}, table).Stats().LogLoss, learnt(online.Options{}, scaled).Stats().LogLoss; loss > 1.1*clean {
		t.Errorf("the loss goes from %v to %v", clean, loss)
	}
}
