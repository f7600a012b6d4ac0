package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func runs(assembly ...float64) *strings.Reader {
	text := "goos: linux\n"
	for _, ns := range assembly {
		text += fmt.Sprintf("BenchmarkDot/n=1/backend=generic-2 \t 9\t 100 ns/op\nBenchmarkDot/n=1/backend=neon-2 \t 9\t %v ns/op\n", ns)
	}
	return strings.NewReader(text)
}

func TestGateFailsOnlyOnRepeatedLosses(t *testing.T) {
	if n, err := check(runs(500, 110.5, 500)); n != 1 || err != nil {
		t.Errorf("%d benchmarks, %v", n, err)
	}
	for want, input := range map[string]*strings.Reader{"at least 1.40×": runs(145, 200, 150), "2 runs": runs(1, 1), "no assembly": runs()} {
		_, err := check(input)
		testkit.WantError(t, err, want)
	}
}
