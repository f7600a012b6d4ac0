package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func learnJSON(t *testing.T, args ...string) (result map[string]any) {
	t.Helper()
	out, _ := anita(t, 0, append([]string{"learn", "--json"}, args...)...)
	testkit.Check(t, json.Unmarshal([]byte(out), &result))
	return result
}

func TestLearnInPartsGivesTheSameFile(t *testing.T) {
	inFolder(t)
	lines := strings.SplitAfter(content("data"), "\n")
	whole := learnJSON(t, "-o", "whole", "data")
	first := learnJSON(t, "-o", "cut", testkit.File(t, "first", strings.Join(lines[:100], "")))
	rest := learnJSON(t, "-o", "cut", "--init", "cut", testkit.File(t, "rest", strings.Join(lines[100:], "")))
	anita(t, 0, "convert", "data", "binary")
	learnJSON(t, "-o", "mapped", "binary")
	if content("cut") != content("whole") || content("mapped") != content("whole") {
		t.Error("the states differ")
	}
	number := func(r map[string]any, field string) float64 { x, _ := r[field].(float64); return x }
	mean := (number(first, "log_loss") + 2*number(rest, "log_loss")) / 3
	testkit.WantNear(t, "the figures", []float64{number(rest, "rows"), number(rest, "total_rows"), mean},
		[]float64{200, 300, number(whole, "log_loss")}, 1e-12)
	if !(number(whole, "learn_seconds") > 0 && mean > 0) {
		t.Error(whole)
	}
}

func TestStateServesAsAModel(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "--zero-based", "data")
	anita(t, 0, "learn", "-o", "state", "--init", "data.model", "data")
	anita(t, 0, "convert", "--to", "json", "state", "json")
	for _, command := range []string{"predict", "eval"} {
		got, _ := anita(t, 0, command, "state", "data")
		if want, _ := anita(t, 0, command, "json", "data"); got != want || got == "" {
			t.Errorf("%s gives %.200s, want %.200s", command, got, want)
		}
	}
	out, _ := anita(t, 0, "info", "state")
	wantIn(t, out, "learner    300 rows", "zero-based true")
	anita(t, 0, "train", "--init", "state", "data")
	if r := learnJSON(t, "-o", "state", "--init", "state", "--max-columns", "1", "data"); r["columns"] != 1.0 {
		t.Error(r)
	}
}

func TestLearnTakesOneClassAndNamesAThird(t *testing.T) {
	inFolder(t)
	anita(t, 0, "learn", "-o", "state", testkit.File(t, "one", "a 1:1\n"))
	out, _ := anita(t, 0, "info", "state")
	wantIn(t, out, "1 rows", "fewer than two")
	before := content("state")
	_, said := anita(t, exitFailure, "learn", "-o", "state", "--init", "state", testkit.File(t, "more", "b 1:1\nc 2:1\n"))
	wantIn(t, said, "more:2", "third label")
	if content("state") != before {
		t.Error("the state has changed")
	}
	_, said = anita(t, exitFailure, "learn", "-o", "new", testkit.File(t, "late", strings.Repeat("1 1:1\n", 100_000)+"1 1:nan\n"))
	wantIn(t, said, "late:100001", "new has learnt from the first")
	anita(t, exitFailure, "learn", "-o", "none", testkit.File(t, "empty", ""))
	if _, err := os.Stat("none"); err == nil {
		t.Error("no rows have made a state")
	}
}
