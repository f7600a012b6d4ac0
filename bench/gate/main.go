// Command gate reads the output of several runs of the kernel benchmarks, and
// fails if assembly is clearly slower than the fallback in every one of them.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
)

// One noisy run must not fail a build, and nor must a tie on a tiny input.
const (
	minRuns = 3
	clearly = 1.3
	callNs  = 5 // about the cost of entering assembly
)

var result = regexp.MustCompile(`^(Benchmark\S+)/backend=(generic|avx2|neon)\S*\s+\d+\s+([\d.]+) ns/op`)

func main() {
	log.SetFlags(0)
	compared, err := check(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Assembly is not clearly slower than the fallback in any of %d benchmarks.\n", compared)
}

func check(r io.Reader) (compared int, err error) {
	fallback, ratios := map[string]float64{}, map[string][]float64{}
	lines := bufio.NewScanner(r)
	for lines.Scan() {
		m := result.FindStringSubmatch(lines.Text())
		if m == nil {
			continue
		}
		ns, err := strconv.ParseFloat(m[3], 64)
		if err != nil {
			return 0, err
		}
		if m[2] == "generic" {
			fallback[m[1]] = ns
		} else {
			ratios[m[1]] = append(ratios[m[1]], (ns-callNs)/fallback[m[1]])
		}
	}
	if err = lines.Err(); len(ratios) == 0 {
		return 0, errors.Join(err, errors.New("no assembly was timed"))
	}
	for _, name := range slices.Sorted(maps.Keys(ratios)) {
		if runs := ratios[name]; len(runs) < minRuns {
			err = errors.Join(err, fmt.Errorf("%s: %d runs; the comparison needs %d", name, len(runs), minRuns))
		} else if best := slices.Min(runs); best > clearly {
			err = errors.Join(err, fmt.Errorf("%s: assembly takes at least %.2f× the fallback's time", name, best))
		}
	}
	return len(ratios), err
}
