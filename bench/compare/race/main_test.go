package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
)

func TestJudgeAcceptsOnlyWhatReachesTheOptimum(t *testing.T) {
	for spec, optimum := range map[string]float64{
		"heart_scale:1": 0.363802961141, "phishing:0.1:l1": 0.241378712, "dna.scale:1:softmax": 0.084215360815,
		"diabetes:1:l1:standardized": 0.611885770,
	} {
		p := testkit.Must(loadProblem(testkit.Data(t, spec)))
		if math.Abs(p.optimum-optimum) > 2e-9 {
			t.Errorf("%s: the optimum is %v", spec, p.optimum)
		}
		good := &rival{loosest: 1, fit: func(tolerance float64, _ time.Duration) (float64, []float64, error) {
			opts := p.options
			opts.Tolerance = tolerance
			m, _, err := model.Train(t.Context(), p.ours, opts)
			return 1, p.weights(m), err
		}}
		idle := &rival{loosest: 1, fit: func(float64, time.Duration) (float64, []float64, error) { return 0, make([]float64, p.size()), nil }}
		if good.calibrate(p, time.Hour) != nil || idle.calibrate(p, time.Hour) != nil || good.seconds() != 1 || !math.IsInf(idle.seconds(), 1) {
			t.Errorf("%s: the solver takes %v s, and zero weights %v s", spec, good.seconds(), idle.seconds())
		}
	}
}

// smallL1 returns a generated problem, and the file in which peers get it.
func smallL1(t *testing.T) (p *problem, file string) {
	t.Helper()
	var text []byte
	for i := range 300 {
		text = fmt.Appendf(text, "%d %d:1 %d:0.5\n", min(i%5, i*i%7%2), 1+i%5, 6+i%7)
	}
	p, file = testkit.Must(loadProblem(testkit.File(t, "data", text)+":0.5:l1")), filepath.Join(t.TempDir(), "problem")
	testkit.Check(t, peer.WriteProblem(file, p.data.X.Cols(), p.data.X.CSR(), p.data.Labels))
	return p, file
}

func TestL1HasThreePeers(t *testing.T) {
	p, file := smallL1(t)
	var names []string
	for _, r := range (&track{python: "python", glum: "python"}).field(p, file) {
		names = append(names, r.name)
	}
	if !slices.Equal(names, []string{"LIBLINEAR -s 6", "glum/dense", "glum", "scikit-learn saga/dense", "scikit-learn saga"}) {
		t.Errorf("the field is %q", names)
	}
}

// A peer that were given another objective would never arrive, and would drop out of the race unseen.
func TestPythonPeersReachTheL1Optimum(t *testing.T) {
	testkit.Python(t)
	p, file := smallL1(t)
	var all track
	testkit.WantError(t, all.findPythons(file), "cannot import glum")
	testkit.Check(t, all.findPythons(os.Getenv("GLUM")))
	for name, one := range map[string]track{"saga": {python: all.python}, "glum": {glum: all.glum}} {
		t.Run(name, func(t *testing.T) {
			field := one.field(p, file)[1:] // without LIBLINEAR
			if len(field) == 0 {
				t.Skip("set GLUM to a Python that has glum")
			}
			for _, r := range field {
				defer r.close()
				if err := r.calibrate(p, time.Minute); err != nil || r.tolerance == 0 {
					t.Errorf("%s does not reach the optimum: %v", r.name, err)
				}
			}
		})
	}
}

func TestLimitAppliesToEachRepeatOfAFit(t *testing.T) {
	// This peer takes longer than one fit may, and answers with zeros: the seconds, and one weight.
	p := &problem{data: testkit.Text("1 1:1 / -1 1:2"), positives: []float64{1}}
	r := newRival("slow", p, "0", 1, "sh", "-c", "while read line; do sleep $pause; head -c 16 /dev/zero; pause=2; done")
	defer r.close()
	t.Setenv("pause", "0")
	r.repeats = 1000
	for range 2 { // the first answer has time to start up
		if _, _, err := r.fit(1, 100*time.Millisecond); err != nil {
			t.Fatal(err)
		}
	}
}
