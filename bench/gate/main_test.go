package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

// runs returns the output of a benchmark whose fallback takes 1000 ns.
func runs(name, backend string, assembly ...float64) (text string) {
	for _, ns := range assembly {
		text += fmt.Sprintf("cpu: Some CPU\nBenchmark%s/backend=generic-2 \t 9\t 1000 ns/op\n", name)
		text += fmt.Sprintf("Benchmark%s/backend=%s-2 \t 9\t %v ns/op\n", name, backend, ns)
	}
	return text
}

func TestVerdicts(t *testing.T) {
	const dot = "Kernel/vector.dotF64"
	avx512 := func(ns float64) string {
		return strings.Repeat(fmt.Sprintf("Benchmark%s/backend=avx512 9 %v ns/op\n", dot, ns), 3)
	}
	quick := runs(dot, "avx2", 100, 100, 100)
	floors := func(text string) options { return options{floors: testkit.File(t, "floors", text)} }
	saved := options{against: testkit.File(t, "saved", quick), keep: 0.7}
	for name, c := range map[string]struct {
		input string
		opts  options
		want  string // in the error; "" for none
	}{
		"one noisy run":          {input: runs(dot, "avx2", 100, 5000, 110.5)},
		"a lost speedup":         {input: runs(dot, "avx2", 1000, 990, 100), want: "1.01× as fast"},
		"a speedup lost by name": {input: runs("Dot/n=1000", "avx2", 1000, 990, 1000), want: "its floor"},
		"a tie on NEON":          {input: runs(dot, "neon", 1000, 1050, 990)},
		"30% slower":             {input: runs("Unlisted/n=1", "neon", 1300, 1300, 1300), want: "0.77× as fast"},
		"too few runs":           {input: runs(dot, "avx2", 1, 1), want: "2 runs"},
		"no input":               {want: "no assembly"},
		"a failed benchmark":     {input: quick + "--- FAIL: BenchmarkFit\n", want: "has failed"},
		"a higher floor":         {input: quick, opts: floors("*dot* 20 # ours\n"), want: "floor is 20.00×"},
		"a lower floor":          {input: runs(dot, "avx2", 1000, 990, 1000), opts: floors("* 0.5 9")},
		"a misspelt floor":       {input: quick, opts: floors("dto 2"), want: "no benchmark matches"},
		"a bad floor":            {input: quick, opts: floors("\n* fast"), want: "floors:2"},
		"a kept speedup":         {input: runs(dot, "avx2", 120, 120, 120), opts: saved},
		"a halved speedup":       {input: runs(dot, "avx2", 200, 200, 200), opts: saved, want: "floor is 7.00×"},
		"a former name's floor":  {input: quick, opts: floors("Kernel/kernels.dot* 20"), want: "floor is 20.00×"},
		"a former name's speedup": {
			input: runs("Kernel/csr.stepF64", "avx2", 200, 200, 200), want: "floor is 7.00×",
			opts: options{against: testkit.File(t, "old", runs("Kernel/fused.stepF64", "avx2", 100, 100, 100)), keep: 0.7},
		},
		"an AVX-512 twin":                  {input: quick + avx512(50), opts: saved},
		"a slow AVX-512 twin":              {input: quick + avx512(120), want: "AVX-512 is 0.83× as fast as AVX2"},
		"an AVX-512 twin within the noise": {input: quick + avx512(110)},
		"only an AVX-512 twin":             {input: runs(dot, "avx512", 1000, 990, 1000), want: "its floor"},
		"a lost benchmark":                 {input: runs("Other", "avx2", 1, 1, 1), opts: saved, want: "this run lacks"},
	} {
		err := gate(io.Discard, strings.NewReader(c.input), c.opts)
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: the error is %v, want %q", name, err, c.want)
		}
	}
}

func TestTableAndJSONGiveTimesForAnElement(t *testing.T) {
	input := strings.Repeat("cpu: Some CPU\nBenchmarkKernel/other.new/backend=generic 9 4000 ns/op 2.000 ns/element\n"+
		"BenchmarkKernel/other.new/backend=avx2 9 1000 ns/op 0.5000 ns/element\n", 3)
	var table, text strings.Builder
	testkit.Check(t, gate(&table, strings.NewReader(input), options{}))
	if !strings.Contains(table.String(), "Some CPU, avx2") || !strings.Contains(table.String(), "other.new   2.000   0.500   4.0×") {
		t.Error(table.String())
	}
	testkit.Check(t, gate(&text, strings.NewReader(input), options{json: true}))
	var got report
	testkit.Check(t, json.Unmarshal([]byte(text.String()), &got))
	if r := got.Results[0]; !got.Passed || r.Ratio != 4 || r.Assembly != 0.5 || r.Unit != "ns/element" {
		t.Error(text.String())
	}
}
