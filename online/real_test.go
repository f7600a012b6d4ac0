package online_test

import (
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

func TestLossIsNeverMuchAboveVowpalWabbits(t *testing.T) {
	// The losses of Vowpal Wabbit 9.10 with its default rate, as make stream measures them.
	for name, theirs := range map[string]float64{
		"a9a": 0.3322, "amazon-access.gz": 0.1682, "criteo-raw.gz": 0.4935, "sms-spam.gz": 0.1309, "credit-raw.gz": 0.2365, "phishing": 0.1725,
	} {
		t.Run(name, func(t *testing.T) {
			d := load(t, name)
			testkit.EachBackend(t, func(t *testing.T) { wantBelow(t, name, learnt(online.Options{}, d).Stats().LogLoss, 1.03*theirs) })
		})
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
