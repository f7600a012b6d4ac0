package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

const loadInPython = `import numpy
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression
x, y = load_svmlight_file("data")
`

func numbers(text string) (out []float64) {
	for field := range strings.FieldsSeq(text) {
		out = append(out, testkit.Must(strconv.ParseFloat(field, 64)))
	}
	return out
}

func TestElasticNetAgreesWithSAGA(t *testing.T) {
	python := testkit.Python(t)
	inFolder(t)
	for _, ratio := range []string{"0.3", "1"} {
		want := numbers(python(loadInPython + "r = " + ratio + `
before_1_8 = {"penalty": "elasticnet"} if LogisticRegression().l1_ratio is None else {}
m = LogisticRegression(solver="saga", l1_ratio=r, C=2, tol=1e-12, max_iter=100000, random_state=0, **before_1_8)
m.fit(x.toarray(), y)
w = m.coef_[0]
penalty = r * abs(w).sum() + (1 - r) * w @ w / 2
print(numpy.logaddexp(0, -y * m.decision_function(x)).mean() + penalty / (2 * len(y)), (w != 0).sum())`))
		r := trainJSON(t, 0, "-c", "2", "--intercept", "--l1-ratio", ratio, "--tol", "1e-10", "data")
		if math.Abs(r["objective"].(float64)-want[0]) > 1e-9 || r["nonzero_weights"] != want[1] {
			t.Errorf("ratio %s: %v; saga has the objective and weights %v", ratio, r, want)
		}
	}
}

func TestSoftmaxAgreesWithScikitLearn(t *testing.T) {
	python := testkit.Python(t)
	inFolder(t)
	var text strings.Builder
	for i, line := range strings.Split(strings.TrimSpace(content("data")), "\n") {
		label, pairs, _ := strings.Cut(line, " ")
		fmt.Fprintln(&text, 2*len(label)+i%2, pairs)
	}
	testkit.Check(t, os.WriteFile("data", []byte(text.String()), 0o666))
	want := numbers(python(loadInPython + `m = LogisticRegression(solver="newton-cg", tol=1e-10).fit(x, y)
print(*numpy.c_[m.predict(x), m.predict_proba(x)].ravel())`))
	anita(t, 0, "train", "--multinomial", "--intercept", "--tol", "1e-11", "--format", "binary", "data")
	out, _ := anita(t, 0, "predict", "--probability", "data.model", "data")
	got := numbers(strings.TrimPrefix(out, "labels 2 3 4 5"))
	for k := range max(len(got), len(want)) {
		if math.Abs(got[k]-want[k]) > 1e-5 {
			t.Fatalf("number %d is %v, and scikit-learn's %v", k, got[k], want[k])
		}
	}
	anita(t, 0, "cv", "--multinomial", "-c", "1,10", "data")
}

func TestSparseModelGoesToLIBLINEAR(t *testing.T) {
	inFolder(t)
	_, summary := anita(t, 0, "train", "--l1-ratio", "1", "--intercept", "--format", "liblinear", "data")
	zeros := strings.Count(content("data.model"), "\n0 ")
	if zeros == 0 {
		t.Error("no weight is zero")
	}
	wantIn(t, summary, fmt.Sprintf("with %d weights", 40-zeros))
	wantSamePredictions(t, "data.model", "data")
}

func TestSparsePathStartsWithoutWeights(t *testing.T) {
	inFolder(t)
	out, _ := anita(t, 0, "cv", "--l1-ratio", "0.5", "--intercept", "--json", "data")
	var path struct{ Scores []cvRow }
	testkit.Check(t, json.Unmarshal([]byte(out), &path))
	if path.Scores[0].Weights != 0 || path.Scores[1].Weights == 0 {
		t.Errorf("the path is %+v", path.Scores)
	}
	_, note := anita(t, 0, "train", "--l1-ratio", "0.5", "--intercept", "-c", fmt.Sprint(path.Scores[0].C), "data")
	wantIn(t, note, "every weight is zero")
	anita(t, 0, "predict", "data.model", "data")
}

func TestFlagsThatDoNotMixAreRefusedBeforeTheFit(t *testing.T) {
	inFolder(t)
	for flags, want := range map[string]string{
		"--l1-ratio 1.5": "from 0 to 1", "--l1-ratio nan": "from 0 to 1", "--l1-ratio 1 --schedule paper": "no L1 penalty",
		"--multinomial --l1-ratio 1": "takes no --l1-ratio", "--multinomial --schedule paper": "no multinomial loss",
		"--distributed --schedule paper": "--distributed takes no",
	} {
		_, message := anita(t, exitUsage, strings.Fields("train missing "+flags)...)
		wantIn(t, message, want)
	}
	_, message := anita(t, exitFailure, "train", "--multinomial", "--format", "liblinear", "data")
	wantIn(t, message, "cannot hold a multinomial model")
}

func TestMethodsAreNamed(t *testing.T) {
	inFolder(t)
	for flags, want := range map[string]string{
		"": "[newton]", "-c 1000": "[newton]",
		"--method anita": "[anita]", "--method anita --multinomial --intercept": "[anita]",
		"--schedule paper": "[anita]", "--l1-ratio 1": "[proximal-newton]",
	} {
		if got := fmt.Sprint(trainJSON(t, 0, strings.Fields(flags+" data")...)["methods"]); got != want {
			t.Errorf("%q runs %s, want %s", flags, got, want)
		}
	}
	_, summary := anita(t, 0, "train", "--method", "anita", "data")
	wantIn(t, summary, "method  anita")
	anita(t, exitUsage, "train", "--method", "anita", "--l1-ratio", "1", "data")
	anita(t, exitUsage, "train", "--method", "newton", "data")
}
