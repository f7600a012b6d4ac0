package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func TestGroupsStayWholeAndShareOutEachClass(t *testing.T) {
	random, l := rand.New(rand.NewPCG(1, 1)), labelling{names: []string{"rare", "usual"}}
	var ids []int
	for range 2000 {
		id := int(200 * random.Float64() * random.Float64())
		ids, l.of = append(ids, -7*id), append(l.of, int32(min(1, (id+1)%20)))
	}
	foldOf, foldOfID := testkit.Must(l.dealGroups(ids, 4, 1)), map[int]int{}
	var rows, rare [4]float64
	for i, fold := range foldOf {
		if before, seen := foldOfID[ids[i]]; seen && before != fold {
			t.Fatalf("group %d is in the folds %d and %d", ids[i], before, fold)
		}
		foldOfID[ids[i]] = fold
		rows[fold]++
		rare[fold] += float64(1 - l.of[i])
	}
	if slices.Max(rows[:]) > 1.05*slices.Min(rows[:]) || slices.Max(rare[:]) > 1.5*slices.Min(rare[:]) {
		t.Errorf("the folds have %v rows, and %v of the rare class", rows, rare)
	}
	if slices.Equal(foldOf, testkit.Must(l.dealGroups(ids, 4, 2))) {
		t.Error("the seed changes nothing")
	}
}

func TestGroupsKeepRepeatedUsersFromFlatteringAModel(t *testing.T) {
	random, d := rand.New(rand.NewPCG(1, 2)), new(sparse.Dataset)
	var b sparse.Builder
	var ids []int
	for user := range 100 { // a label that nothing but the user's own column tells
		y := float64(random.IntN(2))
		for range 10 {
			testkit.Check(t, b.AddRow([]int32{int32(user)}, nil))
			d.Labels, ids = append(d.Labels, y), append(ids, user)
		}
	}
	d.X = b.Matrix()
	dealt, _ := crossValidate(t, d, CVOptions{Cs: []float64{100}})
	grouped, _ := crossValidate(t, d, CVOptions{Cs: []float64{100}, Groups: ids})
	if dealt[0].LogLoss > 0.05 || math.Abs(grouped[0].LogLoss-math.Ln2) > 1e-9 {
		t.Errorf("the loss is %v on dealt folds, and %v on groups", dealt[0].LogLoss, grouped[0].LogLoss)
	}
}

func TestFoldsInOrderEqualFitsToTheRowsBefore(t *testing.T) {
	d := testkit.Small(1).Slice(0, 299)
	prior, _, err := Train(t.Context(), testkit.Small(2), Options{Intercept: true})
	testkit.Check(t, err)
	opts := Options{Prior: prior, OffsetColumn: new(int32(3)), PenaltyScales: map[int32]float64{0: 9}, L1Ratio: 0.5, Tolerance: 1e-12}
	scores, _ := crossValidate(t, d, CVOptions{Options: opts, Folds: 2, InOrder: true, Cs: []float64{1}})
	var want float64
	for _, first := range []int{101, 200} {
		m, _, err := Train(t.Context(), d.Slice(0, first), opts)
		want += testkit.Must(testkit.Must(m, err).Evaluate(d.Slice(first, first+99))).LogLoss / 2
	}
	foldOf := slices.Concat(slices.Repeat([]int{-1}, 101), make([]int, 99), slices.Repeat([]int{1}, 99))
	given, _ := crossValidate(t, d, CVOptions{Options: opts, FoldOf: foldOf, InOrder: true, Cs: []float64{1}})
	testkit.WantNear(t, "the losses", []float64{scores[0].LogLoss, given[0].LogLoss}, []float64{want, want}, 1e-6)
}

func TestGivenFoldsEqualSeparateFits(t *testing.T) {
	d, foldOf := testkit.Small(1), slices.Repeat([]int{0, 0, 1, 2, 2}, 60)
	opts := Options{Intercept: true, Tolerance: 1e-12}
	scores, _ := crossValidate(t, d, CVOptions{Options: opts, FoldOf: foldOf, Cs: []float64{1}})
	want, _, _ := byHand(t, d, foldOf, opts)
	testkit.WantNear(t, "the loss", []float64{scores[0].LogLoss}, []float64{want}, 1e-6)
}

func TestOneGivenFoldIsAHoldOut(t *testing.T) {
	d, foldOf := testkit.Small(1), append(slices.Repeat([]int{-1}, 200), make([]int, 100)...)
	scores, _ := crossValidate(t, d, CVOptions{FoldOf: foldOf, Cs: []float64{1}})
	m, _, err := Train(t.Context(), d.Slice(0, 200), Options{})
	want := testkit.Must(testkit.Must(m, err).Evaluate(d.Slice(200, 300))).LogLoss
	if math.Abs(scores[0].LogLoss-want) > 1e-2 || !math.IsNaN(scores[0].LogLossError) {
		t.Errorf("%+v, want the loss %v", scores[0], want)
	}
}

func TestL1PathStartsAtThePrior(t *testing.T) {
	d := testkit.Small(1)
	prior, _, err := Train(t.Context(), testkit.Small(2), Options{L1Ratio: 1, C: 0.3})
	opts := Options{Prior: testkit.Must(prior, err), L1Ratio: 1, Standardize: true}
	scores, _ := crossValidate(t, d, CVOptions{Options: opts})
	want := testkit.Must(prior.Evaluate(d)).LogLoss
	if math.Abs(scores[0].LogLoss-want) > 1e-12 || math.Abs(scores[1].LogLoss-want) < 1e-6 {
		t.Errorf("the path starts with the losses %v and %v, and the prior has %v", scores[0].LogLoss, scores[1].LogLoss, want)
	}
}

func TestBadFoldsAreRefused(t *testing.T) {
	d := testkit.Text("1 1:1 / 1 1:2 / 1 2:1 / 0 1:1 / 0 2:1 / 0 2:2")
	for want, opts := range map[string]CVOptions{
		"2 group ids for 6 rows":          {Groups: []int{1, 2}},
		"5 folds for 2 groups":            {Groups: []int{1, 2, 1, 2, 1, 2}},
		"cannot both":                     {Groups: make([]int, 6), InOrder: true},
		"2 folds in FoldOf for 6 rows":    {FoldOf: []int{0, 1}},
		"the fold -2":                     {FoldOf: []int{0, 1, 0, 1, 0, -2}},
		"fold 1, counting from 0, has":    {FoldOf: []int{0, 2, 0, 2, 0, 2}},
		"or none to train on":             {FoldOf: []int{0, 1, 0, 1, 0, 1}, InOrder: true},
		"6 folds for 6 rows in order":     {Folds: 6, InOrder: true},
		`no row of class "0" to train on`: {Folds: 2, InOrder: true, Options: Options{Intercept: true}},
	} {
		_, _, err := CrossValidate(t.Context(), d, opts)
		testkit.WantError(t, err, want)
	}
	crossValidate(t, d, CVOptions{Folds: 2, InOrder: true, Options: Options{Balanced: true}})
}
