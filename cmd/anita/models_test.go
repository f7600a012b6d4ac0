package main

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

// knownModel scores the class 1 by 2·x₁ − 3·x₂.
const knownModel = "solver_type L2R_LR\nnr_class 2\nlabel 1 -1\nnr_feature 2\nbias -1\nw\n2 \n-3 \n"

func TestEval(t *testing.T) {
	m, data := testkit.File(t, "m", knownModel), rows(t, "1 1:1 / 1 2:1 / -1 2:2 / -1 2:0.5")
	out, _ := anita(t, 0, "eval", "--json", m, data)
	var got evaluation
	testkit.Check(t, json.Unmarshal([]byte(out), &got))
	var loss float64
	for _, margin := range []float64{2, -3, 6, 1.5} {
		loss += math.Log1p(math.Exp(-margin)) / 4
	}
	if math.Abs(got.LogLoss-loss) > 1e-12 || got.Accuracy != 0.75 || *got.AUC != 0.75 || got.Confusion[0] != (confusion{"-1", "-1", 2}) {
		t.Error(out)
	}
	out, _ = anita(t, 0, "eval", m, data)
	wantIn(t, strings.Join(strings.Fields(out), " "), "accuracy 75.0000%", "AUC 0.750000", "predicted 1 -1 1 1 1 -1 0 2")
	_, message := anita(t, 0, "eval", m, rows(t, "1 1:1 / 7 2:1"))
	wantIn(t, message, "rows:2", "no class of the model")
	_, message = anita(t, exitFailure, "eval", m, rows(t, "1:1 2:1 / 1:1"))
	wantIn(t, message, "could be a feature")
}

func TestInfoOfAModel(t *testing.T) {
	m := testkit.File(t, "m", knownModel)
	out, _ := anita(t, 0, "info", m)
	wantIn(t, out, "2: 1, -1", "not recorded", "2 that are not zero", "+2  column 1\n\nclass -1", "+3  column 2\n")
	out, _ = anita(t, 0, "info", "--names", testkit.File(t, "names", "cheap\r\ndear sir"), m)
	wantIn(t, out, "+2  cheap\n", "+3  dear sir\n")
	_, message := anita(t, exitFailure, "info", "--names", testkit.File(t, "names", "cheap\n"), m)
	wantIn(t, message, "1 names, and the model has 2 columns")
	_, message = anita(t, exitFailure, "train", m)
	wantIn(t, message, "is a model")
}

func TestConvertAModel(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "-c", "8", "--intercept", "-o", "first", "data")
	anita(t, 0, "convert", "--to", "binary", "first", "binary")
	anita(t, 0, "convert", "binary", "again")
	if content("again") != content("first") || content("binary") == content("first") {
		t.Error("the model has changed on its way through the binary format")
	}
	_, message := anita(t, 0, "convert", "--to", "liblinear", "binary", "liblinear")
	wantIn(t, message, "no place for")
	want, _ := anita(t, 0, "predict", "--probability", "first", "data")
	if got, _ := anita(t, 0, "predict", "--probability", "liblinear", "data"); got != want {
		t.Error("the LIBLINEAR model predicts otherwise")
	}
	anita(t, 0, "train", "--normalize", "-o", "unit", "data")
	_, message = anita(t, exitFailure, "convert", "--to", "liblinear", "unit", "liblinear")
	wantIn(t, message, "cannot hold that rows are normalized")
	_, message = anita(t, exitFailure, "convert", "--to", "liblinear", "data", "out")
	wantIn(t, message, "not an anita or LIBLINEAR model", "--to text")
	anita(t, exitUsage, "convert", "--to", "text", "first", "out")
	if _, message = anita(t, exitUsage, "convert", "--to", "svm", "data", "out"); strings.Contains(message, "other") {
		t.Error(message)
	}
}

func TestInitWarnsOfAPenaltyThatNoFlagAskedFor(t *testing.T) {
	inFolder(t)
	for _, c := range [][3]string{
		{"-c 8", "", "add -c 8 to"},
		{"--lambda 0.5 --l1-ratio 0.25", "", "add --lambda 0.5 --l1-ratio 0.25 to"},
		{"-c 8 --l1-ratio 1", "-c 2", "add --l1-ratio 1 to"},
		{"-c 8 --l1-ratio 1", "-c 1 --l1-ratio 0", ""},
		{"", "", ""},
	} {
		anita(t, 0, strings.Fields("train -o first data "+c[0])...)
		_, message := anita(t, 0, strings.Fields("train --init first -o second data "+c[1])...)
		wantIn(t, message, c[2], "penalty L2, C = ")
		if c[2] == "" && strings.Contains(message, "warning") {
			t.Errorf("%q: %s", c, message)
		}
	}
}

func TestCVMarksTheSmallestCWithinOneError(t *testing.T) {
	inFolder(t)
	out, _ := anita(t, 0, "cv", "--json", "data")
	var got struct {
		Best     float64 `json:"best_c"`
		Smallest float64 `json:"one_se_c"`
		Scores   []cvRow
	}
	testkit.Check(t, json.Unmarshal([]byte(out), &got))
	best := got.Scores[slices.IndexFunc(got.Scores, func(s cvRow) bool { return s.C == got.Best })]
	for _, s := range got.Scores {
		within := s.LogLoss <= best.LogLoss+best.LogLossError
		if !(s.LogLossError > 0 && s.LogLossError < s.LogLoss) || s.C <= got.Smallest && within != (s.C == got.Smallest) {
			t.Errorf("%+v, where the best is %+v and the marked C is %v", s, best, got.Smallest)
		}
	}
	out, _ = anita(t, 0, "cv", "data")
	wantIn(t, out, "within one standard error")
}
