package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/anita/anita/internal/backend"
)

// writeTable prints the results in two columns, so that they fit one screen.
func (rep *report) writeTable(out io.Writer) error {
	width := 0
	for _, r := range rep.Results {
		width = max(width, len(r.shortName()))
	}
	unit := "an element or a non-zero"
	if slices.ContainsFunc(rep.Results, func(r *result) bool { return r.Unit == "ns/op" }) {
		unit = "a call"
	}
	text := fmt.Appendf(nil, "%s, %s. Nanoseconds for %s; ! marks a ratio under its floor.\n", rep.CPU, rep.Backend, unit)
	head := fmt.Sprintf("%-*s %7s %7s %6s ", width, "", "Go", family(rep.Backend), "ratio")
	text = fmt.Appendf(text, "%s  %s\n", head, head)
	half := (len(rep.Results) + 1) / 2
	for k, r := range rep.Results[:half] {
		text = append(text, r.cell(width)...)
		if half+k < len(rep.Results) {
			text = append(text, "  "+rep.Results[half+k].cell(width)...)
		}
		text = append(text, '\n')
	}
	heading := fmt.Sprintf("\n%-*s %7s %7s %6s\n", width, "", backend.AVX2, backend.AVX512, "ratio")
	for _, r := range rep.Results {
		if r.AVX512 > 0 {
			twin := result{Name: r.Name, Fallback: r.Assembly, Assembly: r.AVX512, Ratio: r.AVX512Ratio, Passed: r.Passed}
			text, heading = fmt.Appendf(text, "%s%s\n", heading, twin.cell(width)), ""
		}
	}
	if rep.Passed {
		text = fmt.Appendf(text, "All %d benchmarks are at or above their floors.\n", len(rep.Results))
	}
	_, err := out.Write(text)
	return err
}

func (r *result) shortName() string {
	return strings.TrimPrefix(strings.TrimPrefix(r.Name, "Kernel/"), "kernels.")
}

func (r *result) cell(width int) string {
	mark := "!"
	if r.Passed {
		mark = " "
	}
	return fmt.Sprintf("%-*s %7s %7s %5.1f×%s", width, r.shortName(), nanoseconds(r.Fallback), nanoseconds(r.Assembly), r.Ratio, mark)
}

func nanoseconds(ns float64) string {
	if ns < 10 {
		return fmt.Sprintf("%.3f", ns)
	}
	return fmt.Sprintf("%.0f", ns)
}
