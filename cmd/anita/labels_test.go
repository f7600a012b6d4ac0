package main

import (
	"bytes"
	"compress/gzip"
	"io"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

// rows writes a file in which " / " separates the lines.
func rows(t *testing.T, text string) string {
	t.Helper()
	return testkit.File(t, "rows", strings.ReplaceAll(text, " / ", "\n")+"\n")
}

func withoutLabels(text string) string {
	return regexp.MustCompile(`(?m)^\S+ ?`).ReplaceAllString(text, "")
}

// asParts writes text as Spark would.
func asParts(t *testing.T, text string) string {
	t.Helper()
	cut := len(text)/2 + strings.IndexByte(text[len(text)/2:], '\n') + 1
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	testkit.Must(io.WriteString(z, text[cut:]))
	testkit.Check(t, z.Close())
	return testkit.Folder(t, map[string]string{
		"part-00000": text[:cut], "part-00001.gz": zipped.String(), "_SUCCESS": "", ".part-00000.crc": "\x00",
	})
}

func TestPartsAndRowsWithoutLabelsGiveWhatThePlainFileDoes(t *testing.T) {
	for _, name := range []string{"generated", "a9a"} {
		t.Run(name, func(t *testing.T) {
			inFolder(t)
			plain := "data"
			if name != "generated" {
				plain = testkit.Data(t, name)
			}
			parts, bare := asParts(t, content(plain)), asParts(t, withoutLabels(content(plain)))
			anita(t, 0, "train", "-o", "plain", plain)
			anita(t, 0, "train", "-o", "parts", parts)
			want, _ := anita(t, 0, "predict", "--probability", "plain", plain)
			got, said := anita(t, 0, "predict", "--probability", "--no-labels", "parts", bare)
			if content("parts") != content("plain") || got != want || said != "" {
				t.Errorf("the model or the predictions differ; %s", said)
			}
			for _, command := range [][]string{{"predict", "parts"}, {"info"}, {"train"}} {
				out, message := anita(t, exitFailure, append(command, bare)...)
				wantIn(t, out+message, "--no-labels")
			}
			described, _ := anita(t, 0, "info", plain)
			ofBare, _ := anita(t, 0, "info", "--no-labels", bare)
			shape, _, _ := strings.Cut(described, "classes")
			wantIn(t, ofBare, shape)
			anita(t, 0, "cv", "-c", "1", "--folds", "2", parts)
			anita(t, 0, "convert", parts, "binary")
		})
	}
}

func TestFirstFeatureIsNeverTakenForALabel(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "-o", "model", rows(t, "1 1:1 / 2 2:1"))
	for _, text := range []string{"1:2 / 2:2 / 1:3 2:1", "1:1 2:1", "1:1 3:1 / 2:1 4:1"} {
		out, message := anita(t, exitFailure, "predict", "model", rows(t, text))
		if out != "" || !strings.Contains(message, "--no-labels") {
			t.Errorf("%s: %q, and %q", text, out, message)
		}
	}
	_, summary := anita(t, 0, "predict", "model", rows(t, "1:9 1:1 / 1:1 2:1"))
	wantIn(t, summary, "accuracy 50.0", "weighted accuracy 90.0")
	_, summary = anita(t, 0, "predict", "--row-weights", "model", rows(t, "1:2 / 2:2"))
	wantIn(t, summary, "(1/2)")
}

func TestOddRowsAreNamedWithTheirLine(t *testing.T) {
	inFolder(t)
	for text, want := range map[string]string{
		"1 3:1 / -1 4:1 / 3:1 11:1 / 1 2:1":           "rows:3: the line may lack its label",
		"reviews / spam 1:1 / ham 2:1 / ham 2:1":      `rows:1: the class "reviews" has one row`,
		"spam 1:1 / ham 2:1 / Spam 1:1 / spam 3:1":    `rows:3: the class "Spam" differs`,
		"café 1:1 / café 2:1 / cafe\u0301 1:1 / b":    "rows:3: the class",
		"# title / a 1:1 / b 2:1 / c:0 1:1 / c:0 1:2": `rows:4: the class "c" is dropped`,
	} {
		_, message := anita(t, 0, "train", rows(t, text))
		wantIn(t, message, "warning", want)
	}
	anita(t, 0, "train", "-o", "model", rows(t, "0 1:1 / 1:1e-200 1:1 / 1 2:1"))
	out, message := anita(t, 0, "predict", "model", rows(t, "1 2:1 / -1 1:1"))
	wantIn(t, out+message, "1\n0\n", `rows:2: the label "-1" is no class`)
}

func TestErrorsAboutARowNameItsLine(t *testing.T) {
	inFolder(t)
	for text, want := range map[string]string{
		"# title / 1 1:1 / -1:1e101 2:1": "rows:3: the row's weight", "1 1:1 /  / -1 2:1e150": "rows:3: the row's length",
	} {
		_, message := anita(t, exitFailure, "train", rows(t, text))
		wantIn(t, message, want)
	}
	_, message := anita(t, exitFailure, "cv", "--folds", "2", rows(t, "a 1:1 / a 1:1 / b 2:1 / b 2:1 / c 1:1"))
	wantIn(t, message, `"c" has one row`, "remove that row")
	_, message = anita(t, exitFailure, "train", "--class-weight", "1=3,1.0=5", "data")
	wantIn(t, message, "named twice")
}

func TestHeldOutRowsCountByRowWeightsAlone(t *testing.T) {
	inFolder(t)
	table, _ := anita(t, 0, "cv", "--folds", "4", "-c", "1", "--tol", "1e-12", rows(t, strings.Repeat("1:3 1:1 / -1 1:1 / ", 4)))
	wantIn(t, table, "0.572491")
	plain := rows(t, strings.Repeat("1 1:1 / -1 1:1 / ", 4))
	table, _ = anita(t, 0, "cv", "--folds", "4", "-c", "1", "--tol", "1e-12", "--class-weight", "1=3", plain)
	wantIn(t, table, "0.766922", "without class weights")
}

func TestLabelsThatTextCannotHoldTrainAsThreeClasses(t *testing.T) {
	python := testkit.Python(t)
	inFolder(t)
	python(`import numpy, scipy.sparse as s
s.save_npz("x.npz", s.vstack([s.eye(3), s.eye(3)]).tocoo())
numpy.save("y.npy", ["not spam", "C#", "<=50K"] * 2)`)
	r := trainJSON(t, 0, "--labels", "y.npy", "x.npz")
	labels, _ := anita(t, 0, "predict", "x.npz.model", "x.npz")
	if math.Abs(r["objective"].(float64)-1.576371) > 2e-6 || labels != strings.Repeat("not spam\nC#\n<=50K\n", 2) {
		t.Errorf("%v, and the labels %q", r, labels)
	}
	out, _ := anita(t, 0, "info", "x.npz")
	wantIn(t, out, "rows       6")
}
