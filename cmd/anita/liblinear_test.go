package main

import (
	"math"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func liblinear(t *testing.T, tool string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		t.Skip("install liblinear-tools")
	}
	out, err := exec.CommandContext(t.Context(), tool, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", tool, err, out)
	}
}

// wantSamePredictions compares to the six digits that LIBLINEAR prints.
func wantSamePredictions(t *testing.T, model, data string) {
	t.Helper()
	liblinear(t, "liblinear-predict", data, model, "theirs")
	if ours, _ := anita(t, 0, "predict", model, data); ours != content("theirs") {
		t.Errorf("%s: the labels differ", model)
	}
	liblinear(t, "liblinear-predict", "-b", "1", data, model, "theirs")
	out, _ := anita(t, 0, "predict", "--probability", model, data)
	ours, theirs := strings.Fields(out)[1:], strings.Fields(content("theirs"))[1:]
	for k := range max(len(ours), len(theirs)) {
		a, b := testkit.Must(strconv.ParseFloat(ours[k], 64)), testkit.Must(strconv.ParseFloat(theirs[k], 64))
		if !(math.Abs(a-b) <= 5.01e-6*math.Abs(b)+1e-15) {
			t.Fatalf("%s: number %d is %v, and LIBLINEAR's %v", model, k, a, b)
		}
	}
}

func TestModelsGoBothWaysWithLIBLINEAR(t *testing.T) {
	for _, name := range []string{"a9a", "dna.scale"} {
		t.Run(name, func(t *testing.T) {
			train, test := testkit.Data(t, name), testkit.Data(t, name+".t")
			inFolder(t)
			anita(t, 0, "train", "--format", "liblinear", "-o", "plain", train)
			anita(t, 0, "train", "--format", "liblinear", "--intercept", "-o", "intercept", train)
			liblinear(t, "liblinear-train", "-s", "0", "-e", "1e-6", train, "their-plain")
			liblinear(t, "liblinear-train", "-s", "6", "-B", "2", train, "their-bias")
			for _, model := range []string{"plain", "intercept", "their-plain", "their-bias"} {
				wantSamePredictions(t, model, test)
			}
			right := func(model string) int {
				_, summary := anita(t, 0, "predict", model, test)
				return testkit.Must(strconv.Atoi(summary[strings.Index(summary, "(")+1 : strings.Index(summary, "/")]))
			}
			if ours, theirs := right("plain"), right("their-plain"); max(ours-theirs, theirs-ours) > 2 {
				t.Errorf("%d rows right, and LIBLINEAR %d", ours, theirs)
			}
		})
	}
}
