package main

import (
	_ "embed"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/backend"
)

//go:embed floors.txt
var builtIn string

// floor is the least ratio, by back end, of the benchmarks that match a pattern.
type floor struct {
	pattern *regexp.Regexp
	ratio   map[string]float64
}

func (f floor) covers(name string) bool {
	return f.pattern.MatchString(name) || f.pattern.MatchString(formerName(name))
}

// floors are searched from the end, so a later line overrides an earlier one.
type floors []floor

// loadFloors returns the built-in floors, and after them those of a file, unless path is "".
func loadFloors(path string, rep *report) (floors, error) {
	all, err := parseFloors("floors.txt", builtIn)
	if err != nil || path == "" {
		return all, err
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	own, err := parseFloors(path, string(text))
	for _, f := range own {
		if !slices.ContainsFunc(rep.Results, func(r *result) bool { return f.covers(r.Name) }) {
			return nil, fmt.Errorf("%s: no benchmark matches %s", path, f.pattern)
		}
	}
	return append(all, own...), err
}

func parseFloors(name, text string) (all floors, err error) {
	for number, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		avx2, errAVX2 := strconv.ParseFloat(fields[min(1, len(fields)-1)], 64)
		neon, errNEON := strconv.ParseFloat(fields[len(fields)-1], 64)
		if len(fields) < 2 || len(fields) > 3 || errAVX2 != nil || errNEON != nil {
			return nil, fmt.Errorf("%s:%d: write a name, and then one floor, or those of avx2 and neon", name, number+1)
		}
		pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(fields[0]), `\*`, ".*") + "$"
		all = append(all, floor{regexp.MustCompile(pattern), map[string]float64{backend.AVX2: avx2, backend.NEON: neon}})
	}
	return all, nil
}

func (all floors) of(name, backend string) float64 {
	for _, f := range slices.Backward(all) {
		if f.covers(name) {
			return f.ratio[backend]
		}
	}
	return 0
}
