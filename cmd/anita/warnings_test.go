package main

import (
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

const unitModel = "label 1 -1\nnr_class 2\nsolver_type L2R_LR\nnr_feature 1\nbias -1\nw\n1\n"

func TestEvalCountsAStrangeLabelAsWrong(t *testing.T) {
	m := testkit.File(t, "model", unitModel)
	out, said := anita(t, 0, "eval", m, testkit.File(t, "rows", "-1 1:1000\n1 1:1\n1:2 1:1\n7 1:1\n"), "--row-weights")
	wantIn(t, out, "log loss  250.234946", "accuracy  60.0000%", "7  ")
	wantIn(t, said, "rows:4", "left out of the log loss")

	huge := testkit.File(t, "huge", "1:1e308 1:1\n-1:1e308 1:1\n")
	_, said = anita(t, exitFailure, "eval", "--row-weights", m, huge)
	wantIn(t, said, "scale the weights down")
	_, said = anita(t, 0, "predict", "--row-weights", m, huge)
	wantIn(t, said, "weighted accuracy 50.0")
}

func TestInfoNamesTheSolverOfAModelThatIsNotLogistic(t *testing.T) {
	_, said := anita(t, exitFailure, "info", testkit.File(t, "model", strings.Replace(unitModel, "L2R_LR", "MCSVM_CS", 1)))
	wantIn(t, said, "MCSVM_CS", "not logistic")
	out, _ := anita(t, 0, "info", testkit.File(t, "rows", "label 1:1\nbias 2:1\n"))
	wantIn(t, out, "rows       2")
}

func TestNamesStayText(t *testing.T) {
	for names, want := range map[string]string{
		"\xff\xfea\x00\xe9\x00\r\x00\n\x00": "  aé\n",
		"\xfe\xff\x00a\x00\xe9":             "  aé\n",
		"\x1b[2Jage\n":                      `"\x1b[2Jage"`,
		"name\nage\n":                       "has 2 names, and the model has 1 columns",
	} {
		out, said := anita(t, 0, "info", "--names", testkit.File(t, "names", names), testkit.File(t, "model", unitModel))
		wantIn(t, out+said, want)
	}
}

func TestInitSaysWhatItForgets(t *testing.T) {
	t.Chdir(testkit.Folder(t, map[string]string{"old": "a 1:1 4:1\nb 2:1\nc 3:1\n", "new": "a 1:1\nb 3:1\n"}))
	anita(t, 0, "train", "old")
	if _, said := anita(t, 0, "train", "--init", "old.model", "old"); strings.Contains(said, "forgotten") {
		t.Error(said)
	}
	_, said := anita(t, 0, "train", "--init", "old.model", "new")
	wantIn(t, said, "lack 2 columns and 1 classes", "anita learn")
}
