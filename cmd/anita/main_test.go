package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// anita runs the command, and fails unless it ends with the given status.
func anita(t *testing.T, status int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	if got := run(args, &out, &errs); got != status {
		t.Fatalf("anita %s: status %d, want %d\n%s", strings.Join(args, " "), got, status, &errs)
	}
	return out.String(), errs.String()
}

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%.1500s", part, text)
		}
	}
}

func content(path string) string { return string(testkit.Must(os.ReadFile(path))) }

// inFolder moves the test to a new folder that holds generated rows as "data".
func inFolder(t *testing.T) {
	t.Helper()
	var text bytes.Buffer
	if err := sparse.Write(&text, testkit.Small(1)); err != nil {
		t.Fatal(err)
	}
	t.Chdir(filepath.Dir(testkit.File(t, "data", text.Bytes())))
}

func trainJSON(t *testing.T, status int, args ...string) (result map[string]any) {
	t.Helper()
	out, _ := anita(t, status, append([]string{"train", "--json"}, args...)...)
	if err := json.Unmarshal([]byte(out), &result); err != nil {
		t.Fatal(err)
	}
	return result
}

func TestTrainThenPredict(t *testing.T) {
	inFolder(t)
	r := trainJSON(t, 0, "-c", "10", "--trace", "trace.csv", "--class-weight", "-1=1,1:1", "data")
	for field := range strings.FieldsSeq("rows columns nonzeros objective gap converged passes load_seconds fit_seconds backend") {
		if r[field] == nil {
			t.Errorf("no %s in %v", field, r)
		}
	}
	if r["rows"] != 300.0 || r["converged"] != true || r["lambda"] != 1/3000.0 {
		t.Error(r)
	}
	wantIn(t, content("trace.csv"), "class,passes,seconds,objective,gap,gradient_norm\n1,1.")
	labels, summary := anita(t, 0, "predict", "data.model", "data")
	wantIn(t, summary, "accuracy 9", "/300)")
	if strings.Count(labels, "1\n") != 300 {
		t.Errorf("the labels are %q", labels)
	}
	anita(t, 0, "predict", "--probability", "-o", "out", "data.model", "data")
	wantIn(t, content("out"), "labels 1 -1\n", "\n-1 0.")
	r = trainJSON(t, 0, "-c", "10", "--init", "data.model", "data")
	if r["passes"] != 1.0 {
		t.Errorf("continuing a finished model: %v", r)
	}
}

func TestNoGapWithoutAPenalty(t *testing.T) {
	inFolder(t)
	if r := trainJSON(t, 0, "--lambda", "0", "data"); r["gap"] != nil || r["stop"] != "small gradient" {
		t.Error(r)
	}
}

func TestShortRunStillWritesItsModel(t *testing.T) {
	inFolder(t)
	if r := trainJSON(t, exitUnfinished, "--max-passes", "3", "--schedule", "paper", "data"); r["converged"] != false {
		t.Error(r)
	}
	_, warning := anita(t, 0, "predict", "data.model", "data")
	wantIn(t, warning, "unfinished")
}

func TestErrorsTouchNoModel(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "-o", "model", "data")
	old, bad := content("model"), testkit.File(t, "bad.svm", "1 1:1\n-1 2:x\n")
	for line, want := range map[string]string{
		"train -o model " + bad: "bad.svm:2: the value", "train -o model missing": "missing", "train -o nowhere/model " + bad: "cannot write",
		"train -o model --format liblinear --normalize data": "cannot hold", "train -o data data": "also an input",
		"train -o model --init data data": "not an anita or LIBLINEAR model", "predict -o model model data": "also an input",
		"convert " + bad + " model": "bad.svm:2:", "convert " + os.DevNull + " model": "empty", "predict model " + os.DevNull: "empty",
	} {
		_, message := anita(t, exitFailure, strings.Fields(line)...)
		wantIn(t, message, want)
	}
	for _, line := range []string{
		"train", "fly", "train -c 0 data", "train -c 1 --lambda 1 data", "train --lambda -1 data", "train --tol nan data",
		"train --class-weight x data", "train --json -o - data", "train --threads -1 data", "cv --folds 1 data",
	} {
		anita(t, exitUsage, strings.Fields(line)...)
	}
	if files := testkit.Must(os.ReadDir(".")); content("model") != old || len(files) != 2 {
		t.Errorf("the model changed, or files were left: %v", files)
	}
}

func TestModelRemembersZeroBased(t *testing.T) {
	inFolder(t)
	data := testkit.File(t, "zero", "spam 0:1\nham 1:1\n")
	_, message := anita(t, exitFailure, "train", data)
	wantIn(t, message, "zero:1:", "--zero-based")
	anita(t, 0, "train", "--zero-based", data)
	if labels, _ := anita(t, 0, "predict", "zero.model", data); labels != "spam\nham\n" {
		t.Errorf("the labels are %q", labels)
	}
}

func TestConvertBothWays(t *testing.T) {
	inFolder(t)
	anita(t, 0, "convert", "data", "data.csr")
	anita(t, 0, "train", "data")
	anita(t, 0, "train", "data.csr")
	if back, _ := anita(t, 0, "convert", "data.csr", "-"); back != content("data") || content("data.model") != content("data.csr.model") {
		t.Error("the binary file gives other text, or another model")
	}
	fromText, _ := anita(t, 0, "predict", "data.model", "data")
	if fromBinary, _ := anita(t, 0, "predict", "data.model", "data.csr"); fromBinary != fromText {
		t.Error("the binary file gives other labels")
	}
}

func TestCVWritesTheBestModel(t *testing.T) {
	inFolder(t)
	table, _ := anita(t, 0, "cv", "-c", "0.1,30,1e4", "-o", "best", "data")
	wantIn(t, table, "log loss", "AUC", "best C = 30")
	anita(t, 0, "train", "-c", "30", "data")
	if content("best") != content("data.model") {
		t.Error("it is not the model for C = 30")
	}
	object, _ := anita(t, exitUnfinished, "cv", "--json", "--max-passes", "2", "data")
	wantIn(t, object, `"best_c":`, `"converged":false`)
}

func TestInfoWarns(t *testing.T) {
	out, _ := anita(t, 0, "info", testkit.File(t, "x", strings.Repeat("a 1:1 2:1e6\n", 30)+"b\n"))
	wantIn(t, out, "rows       31", "a        30 (96.8%)", "column 2 reaches 1e+06", "--class-weight", "1 rows have no features")
	inFolder(t)
	out, _ = anita(t, 0, "info", "data")
	if strings.Contains(out, "warning") {
		t.Error(out)
	}
}

func TestHelpVersionCPUAndDemo(t *testing.T) {
	for line, want := range map[string]string{
		"": "Examples:", "train --help": "anita train -c 10", "--version": "anita ", "cpu": "backend    " + backendName(), "demo": "gap proven",
	} {
		if line == "demo" && testing.Short() {
			continue
		}
		out, _ := anita(t, 0, strings.Fields(line)...)
		wantIn(t, out, want)
	}
}

func TestProgressOnlyOnATerminal(t *testing.T) {
	for _, columns := range []int{0, 80} {
		var shown bytes.Buffer
		c := newConsole(nil, &shown)
		show := c.fitting(1e-6)
		show("1", solver.Progress{Gap: 1, Snapshots: 1})
		c.columns, c.drawn = columns, time.Time{}
		show("1", solver.Progress{Gap: 1e-3, Snapshots: 2, Passes: 7})
		c.note("done")
		lines := strings.Split(shown.String(), "\r")
		if slices.Contains(lines, "fitting: gap 1.0e-03, 7 passes, about 1s left") != (columns > 0) || lines[len(lines)-1] != "anita: done\n" {
			t.Errorf("%d columns: %q", columns, &shown)
		}
	}
}
