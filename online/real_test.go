package online_test

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

func load(tb testing.TB, name string) *sparse.Dataset {
	tb.Helper()
	return testkit.Must(datafile.Load(testkit.Data(tb, name), datafile.Options{}))
}

func wantBelow(t *testing.T, what string, loss, most float64) {
	t.Helper()
	if !(loss < most) {
		t.Errorf("%s: the loss is %.4f, want under %.4f", what, loss, most)
	}
}

func TestLossIsBelowVowpalWabbits(t *testing.T) {
	// The losses of Vowpal Wabbit 9.10 with its default rate, as make stream measures them.
	theirs := map[string]float64{"a9a": 0.3322, "amazon-access.gz": 0.1682, "criteo-raw.gz": 0.4935, "sms-spam.gz": 0.1309}
	if !testing.Short() {
		maps.Copy(theirs, map[string]float64{
			"phishing": 0.1725, "conll-entity.gz": 0.0416, "imdb-uni.gz": 0.3341, "20ng-bi.gz": 0.2216,
			"farm-ads.gz": 0.3040, "hiv-smiles.gz": 0.1479, "credit-raw.gz": 0.2365, "covtype-20k.gz": 0.3289,
		})
	}
	sets := map[string]*sparse.Dataset{}
	for name := range theirs {
		sets[name] = load(t, name)
	}
	testkit.EachBackend(t, func(t *testing.T) {
		logMean := 0.0
		for name, d := range sets {
			ratio := learnt(online.Options{}, d).Stats().LogLoss / theirs[name]
			wantBelow(t, name+", over theirs", ratio, 1.03)
			logMean += math.Log(ratio) / float64(len(sets))
		}
		if !testing.Short() {
			wantBelow(t, "all, over theirs", math.Exp(logMean), 0.83)
		}
	})
}

func TestModelIsCloseToTheLearner(t *testing.T) {
	for _, name := range []string{"a9a", "amazon-access.gz", "criteo-raw.gz"} {
		d := load(t, name)
		cut := d.X.Rows() * 4 / 5
		l, test := learnt(online.Options{}, d.Slice(0, cut)), d.Slice(cut, d.X.Rows())
		wantBelow(t, name, lossAsModel(l, test), 1.05*lossOn(l, test))
	}
}

func TestLearnerGeneralisesAndFollowsDrift(t *testing.T) {
	d, test := load(t, "a9a"), load(t, "a9a.t")
	l := learnt(online.Options{}, d)
	wantBelow(t, "on new rows", lossOn(l, test), 0.327)
	wantBelow(t, "as a model", testkit.Must(testkit.Must(l.Model()).Evaluate(test)).LogLoss, 0.327)

	flipped := &sparse.Dataset{X: d.X, Labels: slices.Clone(d.Labels)}
	for i := len(d.Labels) / 2; i < len(d.Labels); i++ {
		flipped.Labels[i] *= -1
	}
	wantBelow(t, "flipped half way", learnt(online.Options{}, flipped).Stats().LogLoss, 0.365)
}

func TestLearnerRecoversFromAFileSortedByLabel(t *testing.T) {
	d, l := load(t, "a9a"), learnt(online.Options{})
	for _, label := range []string{"-1", "1"} {
		for i := range d.X.Rows() {
			if idx, val := d.X.Row(i); d.Label(i) == label {
				testkit.Must(l.Learn(label, 1, idx, val))
			}
		}
	}
	wantBelow(t, "sorted", l.Stats().LogLoss, 0.02)
	testkit.Check(t, l.LearnRows(d))
	wantBelow(t, "after a mixed pass", lossOn(l, load(t, "a9a.t")), 0.34)
}

func TestWarmStartOnRealDataIsNeverMuchWorseThanItsModel(t *testing.T) {
	for _, name := range []string{"criteo-raw.gz", "credit-raw.gz", "sms-spam.gz"} {
		t.Run(name, func(t *testing.T) { wantAsGoodAsItsModel(t, load(t, name)) })
	}
}

func TestDownSampledLogLosesLittle(t *testing.T) {
	d := load(t, "criteo-raw.gz")
	test := d.Slice(15_000, d.X.Rows())
	for _, oneIn := range []float64{1, 10, 50} {
		l := learnt(online.Options{}, downSampled(d.Slice(0, 15_000), func(int) float64 { return oneIn }))
		wantBelow(t, "served", lossOn(l, test), 0.53)
		wantBelow(t, "exported", lossAsModel(l, test), 1.08*lossOn(l, test))
	}
}
