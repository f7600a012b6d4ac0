package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse/datafile"
)

func weightsIn(path string) map[int32]float64 {
	return maps.Collect(testkit.Must(loadModel(path)).Weights(0))
}

func TestColumnFlagsAreTheLibrarysOptions(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "--intercept", "-c", "0.1", "-o", "prior", "data")
	want, _, err := model.Train(t.Context(), testkit.Must(datafile.Load("data", datafile.Options{})), model.Options{
		OffsetColumn: new(int32(0)), Prior: testkit.Must(model.Load("prior")),
		Standardize: true, PenaltyScales: map[int32]float64{2: 0.001, 11: 30},
	})
	testkit.Check(t, err)
	flags := "--offset-column 1 --prior prior --standardize --penalty-scale 3=0.001,12=30 -o got data"
	for _, command := range []string{"train ", "cv -c 1 ", "train --checkpoint 1ns "} {
		anita(t, 0, strings.Fields(command+flags)...)
		got := testkit.Must(model.Load("got"))
		for _, idx := range [][]int32{{}, {0}, {2}, {11}, {20}} {
			testkit.WantNear(t, command, []float64{got.Score(0, idx, nil)}, []float64{want.Score(0, idx, nil)}, 0.01)
		}
	}
}

func TestOffsetColumnIsNumberedAsInTheData(t *testing.T) {
	inFolder(t)
	anita(t, 0, "convert", "--zero-based", "data", "binary")
	for _, command := range []string{"train", "learn"} {
		for data, column := range map[string]int32{"data": 9, "--zero-based data": 10, "binary": 10} {
			anita(t, 0, strings.Fields(command+" --offset-column 010 -o out "+data)...)
			if weights := weightsIn("out"); weights[column] != 1 {
				t.Errorf("%s %s: the weights are %v", command, data, weights)
			}
		}
		_, warning := anita(t, 0, command, "--offset-column", "99", "-o", "out", "data")
		wantIn(t, warning, "column 99, which no row has")
		_, failure := anita(t, exitUsage, command, "--offset-column", "0", "-o", "out", "data")
		wantIn(t, failure, "no column 0")
		_, failure = anita(t, exitUsage, command, "--offset-column", "3", "--no-zero-based", "-o", "out", "binary")
		wantIn(t, failure, "a binary file says itself")
		_, note := anita(t, 0, command, "--offset-column", "1", "-o", "out", rows(t, "click 1:1 2:1 / skip 1:2 3:1"))
		wantIn(t, note, "the greater label, which is skip")
	}
}

func TestStateKeepsItsOffsetColumn(t *testing.T) {
	inFolder(t)
	anita(t, 0, "learn", "--offset-column", "3", "-o", "state", "data")
	anita(t, 0, "learn", "--init", "state", "-o", "without", "data")
	anita(t, 0, "learn", "--init", "state", "--offset-column", "3", "-o", "with", "data")
	if content("with") != content("without") {
		t.Error("repeating the flag changes the state")
	}
	_, failure := anita(t, exitUsage, "learn", "--init", "state", "--offset-column", "4", "-o", "state", "data")
	wantIn(t, failure, "another --offset-column")
}

func TestSenselessMixesAreRefusedBeforeTheDataIsRead(t *testing.T) {
	inFolder(t)
	for name, flag := range map[string]string{"plain": "--intercept", "unit": "--normalize", "softmax": "--multinomial"} {
		anita(t, 0, "train", flag, "-o", name, "data")
	}
	anita(t, 0, "train", "-o", "three", rows(t, "a 1:1 / b 2:1 / c 3:1"))
	for args, want := range map[string]string{
		"train --offset-column 1 --normalize":         "--offset-column does not go with --normalize",
		"train --offset-column 1 --init unit":         "an --init model that was trained with --normalize",
		"learn --offset-column 1 --init unit":         "an --init model that was trained with --normalize",
		"cv --offset-column 1 --multinomial":          "--offset-column does not go with --multinomial",
		"train --offset-column 1 --schedule paper":    "--schedule paper",
		"train --offset-column 1 --penalty-scale 1=2": "names the --offset-column",
		"train --prior softmax":                       "a prior that was trained with --multinomial",
		"cv --prior plain --normalize":                "--prior does not go with --normalize",
		"train --standardize --prior unit":            "--standardize does not go with a prior",
		"train --penalty-scale 3=0":                   "use a small one",
		"cv --penalty-scale 3=-1":                     "must be positive",
		"train --penalty-scale 3":                     "is not COLUMN=SCALE",
		"train --penalty-scale 3=1,3=2":               "named twice",
		"train --offset-column=-1":                    "not the number of a column",
		"train --offset-column 1 --prior three":       "needs two classes",
		"train --prior=":                              "name is empty",
		"cv --groups ids --in-order":                  "--groups and --in-order",
	} {
		_, failure := anita(t, exitUsage, strings.Fields(args+" -o out no-such-data")...)
		wantIn(t, failure, want)
	}
}

func TestGroupsAndOrderAreTheLibrarysFolds(t *testing.T) {
	inFolder(t)
	text, ids := "\ufeff", make([]int, 300)
	for i := range ids {
		ids[i] = i % 31
		text += fmt.Sprintf("user %d\r\n", ids[i])
	}
	testkit.Check(t, os.WriteFile("ids", []byte(text+"\r\n"), 0o600))
	for flag, opts := range map[string]model.CVOptions{"--groups=ids": {Groups: ids}, "--in-order": {InOrder: true}} {
		var got struct{ Scores []cvRow }
		out, _ := anita(t, 0, "cv", "--json", flag, "data")
		testkit.Check(t, json.Unmarshal([]byte(out), &got))
		want, _, err := model.CrossValidate(t.Context(), testkit.Must(datafile.Load("data", datafile.Options{})), opts)
		if err != nil || got.Scores[3].LogLoss != want[3].LogLoss {
			t.Errorf("%s: %+v, want %+v; %v", flag, got.Scores[3], want[3], err)
		}
	}
	for text, want := range map[string]string{
		"a\nb\n": "has 2 ids, and the data has 300 rows", "a\n\nb\n": "ids:2: the line is empty", "\x1f\x8b\x08\x00": "not plain text",
	} {
		_, failure := anita(t, exitFailure, "cv", "--groups", testkit.File(t, "ids", text), "data")
		wantIn(t, failure, want)
	}
}

func TestEvalGivesTheMeanChanceAndThePrecision(t *testing.T) {
	lesserFirst := testkit.File(t, "model", "solver_type L2R_LR\nnr_class 2\nlabel 0 1\nnr_feature 1\nbias -1\nw\n-1\n")
	data := testkit.File(t, "data", "1 1:50\n0 1:50\n1 1:40\n0 1:-50\n0 1:-50\n")
	out, _ := anita(t, 0, "eval", lesserFirst, data)
	wantIn(t, out, "PR AUC    0.583333", "chance    0.6 of 1 in the mean; its true rate is 0.4")
	out, _ = anita(t, 0, "eval", "--json", lesserFirst, data)
	wantIn(t, out, `"mean_chance":0.6,"true_rate":0.4,"average_precision":0.58333`)
}
