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
	"github.com/anita/anita/online"
)

func learnJSON(t *testing.T, args ...string) (result map[string]any) {
	t.Helper()
	out, _ := anita(t, 0, append([]string{"learn", "--json"}, args...)...)
	testkit.Check(t, json.Unmarshal([]byte(out), &result))
	return result
}

func TestLearnInPartsGivesTheSameFile(t *testing.T) {
	inFolder(t)
	all := strings.SplitAfter(content("data"), "\n")
	whole := learnJSON(t, "-o", "whole", "data")
	first := learnJSON(t, "-o", "cut", testkit.File(t, "first", strings.Join(all[:100], "")))
	rest := learnJSON(t, "-o", "cut", "--init", "cut", testkit.File(t, "rest", strings.Join(all[100:], "")))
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
	anita(t, 0, "eval", "json", "data")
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

// lines returns a file of so many lines.
func lines(t *testing.T, n int, line func(i int) string) string {
	t.Helper()
	var text strings.Builder
	for i := range n {
		text.WriteString(line(i) + "\n")
	}
	return testkit.File(t, "rows", text.String())
}

func TestPredictAndEvalGiveTheLearnersOwnChances(t *testing.T) {
	inFolder(t)
	anita(t, 0, "learn", "-o", "state", lines(t, 300, func(i int) string { return []string{"no 1:-1", "yes 1:1", "no:9 1:0.5 2:1e-5"}[i%3] }))
	values := [][]float64{{1, 0}, {1e6, 1}, {-0.5, 7}}
	rows := lines(t, len(values), func(i int) string { return fmt.Sprintf("no 1:%v 2:%v", values[i][0], values[i][1]) })
	out, _ := anita(t, 0, "predict", "--probability", "state", rows)
	wantIn(t, out, "labels yes no")
	learner, loss := testkit.Must(online.Load("state")), 0.0
	for i, line := range strings.Split(strings.TrimSpace(out), "\n")[1:] {
		want := learner.Probability("no", []int32{0, 1}, values[i])
		testkit.WantNear(t, "the chance", []float64{testkit.Must(strconv.ParseFloat(strings.Fields(line)[2], 64))}, []float64{want}, 1e-6)
		loss -= math.Log(want) / float64(len(values))
	}
	var result evaluation
	out, _ = anita(t, 0, "eval", "--json", "state", rows)
	testkit.Check(t, json.Unmarshal([]byte(out), &result))
	testkit.WantNear(t, "the loss", []float64{result.LogLoss}, []float64{loss}, 1e-5)
}

func TestLearnWarnsOfWhatItCannotLearn(t *testing.T) {
	inFolder(t)
	for want, line := range map[string]func(i int) string{
		"sorted by label":    func(i int) string { return fmt.Sprint(i/500, " 1:1") },
		"column 3 varies":    func(i int) string { return fmt.Sprint(i%2, " 1:", i%7, " 3:", 2010+i%11) },
		"column 2 varies":    func(i int) string { return fmt.Sprint(i%2, " 2:", 1.7e9+float64(i)) },
		"200 running":        func(i int) string { return fmt.Sprint(max(1-i%2, i/800), " 1:1") },
		"column 1 is -999":   func(i int) string { return fmt.Sprint(i%2, " 1:", []int{i % 7, i % 11, i % 13, -999}[i%4]) },
		"rescale it":         func(i int) string { return fmt.Sprint(i%2, " 1:", i%7, "e-30") },
		"most of the weight": func(i int) string { return fmt.Sprint(i%2, ":", 1+i/999*1e6, " 1:1") },
		"": func(i int) string {
			return fmt.Sprint(i%2, ":", 1+i%2*99, " 1:", i%7, " 2:5 3:", 10+i%11, " 4:", 1+i%4)
		},
	} {
		_, said := anita(t, 0, "learn", "--row-weights", "-o", "state", lines(t, 1000, line))
		if wantIn(t, said, want); strings.Count(said, "warning") != min(len(want), 1) {
			t.Errorf("it says %q", said)
		}
	}
}

func TestRowsWithoutLabelsLeaveTheStateAlone(t *testing.T) {
	inFolder(t)
	anita(t, 0, "learn", "-o", "state", testkit.File(t, "labelled", "1 1:1\n2 2:1\n"))
	before := content("state")
	// The last has a third first column, after some blocks that pass for two classes.
	for _, n := range []int{10, 300_000, 300_001} {
		rows := lines(t, n, func(i int) string { return fmt.Sprint(1+i%2+i/300_000*2, ":1 9:1") })
		_, said := anita(t, exitFailure, "learn", "--init", "state", "-o", "state", "--checkpoint", "1ms", rows)
		if wantIn(t, said, "--row-weights"); content("state") != before || strings.Contains(said, "--no-labels") {
			t.Errorf("%d rows have changed the state, or it says %q", n, said)
		}
	}
}
