package main

import (
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
)

// BenchmarkPredict times whole commands in turns, each on its own format of one model of 105 classes.
func BenchmarkPredict(b *testing.B) {
	if _, err := exec.LookPath("liblinear-predict"); err != nil {
		b.Skip(err)
	}
	run := func(words ...string) (seconds float64) {
		start := time.Now()
		if out, err := exec.CommandContext(b.Context(), words[0], words[1:]...).CombinedOutput(); err != nil {
			b.Fatalf("%v: %v\n%s", words, err, out)
		}
		return time.Since(start).Seconds()
	}
	source, command := testkit.Data(b, "sector.multiclass.gz"), filepath.Join(b.TempDir(), "anita")
	run("go", "build", "-o", command, ".")
	b.Chdir(b.TempDir())
	run(command, "convert", "--to", "text", source, "data")
	run(command, "train", "--format", "binary", "-o", "ours", "data")
	run(command, "train", "--format", "liblinear", "-o", "theirs", "data")
	var times, speedups []float64
	for b.Loop() {
		ours := run(command, "predict", "--threads", "1", "-o", "labels", "ours", "data")
		times, speedups = append(times, ours), append(speedups, run("liblinear-predict", "data", "theirs", "labels")/ours)
	}
	b.ReportMetric(1e9*testkit.Median(times), "ns/op")
	b.ReportMetric(testkit.Median(speedups), "speedup")
}
