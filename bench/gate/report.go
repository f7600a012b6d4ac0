package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/backend"
)

// One noisy run must not fail a build, and nor must a tie on a tiny input.
const (
	minRuns = 3
	callNs  = 5 // about the cost of entering assembly
)

// report is what -json prints. Scripts rely on these names.
type report struct {
	CPU     string    `json:"cpu"`
	Backend string    `json:"backend"`
	Passed  bool      `json:"passed"`
	Results []*result `json:"results"`
}

// result holds the medians over the runs of one benchmark.
type result struct {
	Name     string  `json:"name"`
	Unit     string  `json:"unit"`
	Fallback float64 `json:"fallback"`
	Assembly float64 `json:"assembly"`
	Ratio    float64 `json:"ratio"`
	Floor    float64 `json:"floor"`
	Passed   bool    `json:"passed"`
	// If AVX-512 was timed, this is its time, and its speed against AVX2. The fields above are then those of AVX2.
	AVX512      float64 `json:"wide,omitempty"`
	AVX512Ratio float64 `json:"wide_ratio,omitempty"`

	fallback, assembly, avx512 []float64 // run by run
	callShare                  float64   // of the assembly's time
}

var line = regexp.MustCompile(
	`^Benchmark(\S+)/backend=(generic|avx2|avx512|neon)\S*\s+\d+\s+(\d+\.?\d*) ns/op(?:.*\s(\d+\.?\d*) (ns/element))?`)

func readReport(in io.Reader) (*report, error) {
	rep, byName := &report{CPU: "unknown CPU"}, map[string]*result{}
	lines := bufio.NewScanner(in)
	for lines.Scan() {
		if cpu, ok := strings.CutPrefix(lines.Text(), "cpu: "); ok {
			rep.CPU = strings.TrimSpace(cpu)
		}
		if strings.HasPrefix(lines.Text(), "--- FAIL") {
			return nil, fmt.Errorf("a benchmark has failed: %s", lines.Text())
		}
		match := line.FindStringSubmatch(lines.Text())
		if match == nil {
			continue
		}
		name, side := match[1], match[2]
		if byName[name] == nil {
			byName[name] = &result{Name: name}
			rep.Results = append(rep.Results, byName[name])
		}
		byName[name].add(side, match[3], match[4])
		if side != backend.Generic && rep.Backend != backend.AVX512 {
			rep.Backend = side
		}
	}
	if err := lines.Err(); err != nil || rep.Backend == "" {
		return nil, errors.Join(err, errors.New("no assembly was timed"))
	}
	return rep, rep.summarize()
}

// add notes a run. Its time for an element is "" if it has none.
func (r *result) add(side, perCall, perElement string) {
	ns, _ := strconv.ParseFloat(perCall, 64) // the pattern admits only numbers
	r.Unit = "ns/op"
	share := callNs / ns
	if perElement != "" {
		ns, _ = strconv.ParseFloat(perElement, 64)
		r.Unit = "ns/element"
	}
	switch side {
	case backend.Generic:
		r.fallback = append(r.fallback, ns)
	case backend.AVX512:
		r.avx512 = append(r.avx512, ns)
	default:
		r.assembly, r.callShare = append(r.assembly, ns), share
	}
}

// summarize takes each ratio from neighbouring runs, between which the machine's speed has least time to drift.
func (rep *report) summarize() (err error) {
	for _, r := range rep.Results {
		if r.assembly == nil { // AVX-512 was timed alone
			r.assembly, r.avx512 = r.avx512, nil
		}
		runs := min(len(r.fallback), len(r.assembly))
		if runs < minRuns {
			err = errors.Join(err, fmt.Errorf("%s: %d runs; the comparison needs %d", r.Name, runs, minRuns))
			continue
		}
		r.Fallback, r.Assembly, r.Ratio = median(r.fallback), median(r.assembly), medianRatio(r.fallback, r.assembly)
		if len(r.avx512) >= minRuns {
			r.AVX512, r.AVX512Ratio = median(r.avx512), medianRatio(r.assembly, r.avx512)
		}
	}
	return err
}

func medianRatio(slow, quick []float64) float64 {
	ratios := make([]float64, min(len(slow), len(quick)))
	for k := range ratios {
		ratios[k] = slow[k] / quick[k]
	}
	return median(ratios)
}

// family returns the back end whose floors and saved runs hold for the given one.
func family(name string) string {
	if name == backend.AVX512 {
		return backend.AVX2
	}
	return name
}

// avx512Floor allows for noise. The suite times AVX-512 only on kernels that have an AVX-512 twin,
// while other benchmarks may run the same code twice.
func (r *result) avx512Floor() float64 {
	const twin, other = 0.9, 0.6
	if strings.HasPrefix(r.Name, "Kernel/") {
		return twin
	}
	return other
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

// keepSpeedups raises each floor to a share of the ratio in a saved run.
func (rep *report) keepSpeedups(path string, share float64) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	saved, err := readReport(file)
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", path, err)
	case family(saved.Backend) != family(rep.Backend):
		return fmt.Errorf("%s has timed %s, and this run %s", path, saved.Backend, rep.Backend)
	case !(share > 0 && share <= 1):
		return fmt.Errorf("-keep is %v; it must be above 0, and at most 1", share)
	}
	for _, old := range saved.Results {
		at := slices.IndexFunc(rep.Results, func(r *result) bool { return r.Name == old.Name || formerName(r.Name) == old.Name })
		if at < 0 {
			return fmt.Errorf("%s has %s, which this run lacks; save a new run", path, old.Name)
		}
		rep.Results[at].Floor = max(rep.Results[at].Floor, share*old.Ratio)
	}
	return nil
}

// judge marks what has passed, and returns an error for all that has not.
func (rep *report) judge() (err error) {
	for _, r := range rep.Results {
		r.Passed = r.Ratio >= r.Floor*(1-r.callShare)
		if !r.Passed {
			err = errors.Join(err, fmt.Errorf("%s: assembly is %.2f× as fast as the fallback, and its floor is %.2f×", r.Name, r.Ratio, r.Floor))
		}
		if r.AVX512 > 0 && r.AVX512Ratio < r.avx512Floor()*(1-r.callShare) {
			r.Passed, err = false, errors.Join(err, fmt.Errorf("%s: AVX-512 is %.2f× as fast as AVX2", r.Name, r.AVX512Ratio))
		}
	}
	rep.Passed = err == nil
	return err
}
