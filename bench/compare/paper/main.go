// Command paper runs the methods of the ANITA paper's Table 1 on the LIBSVM files
// that it is given, or on generated data. It writes their curves to paper.csv,
// paper.png, strongly-convex.png and theta.png, and how their costs grow to growth.csv.
//
//	paper [-out DIR] [-seeds N] [-passes N] [FILE...]
package main

import (
	"cmp"
	"encoding/csv"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/anita/anita/bench/compare/internal/chart"
	"github.com/anita/anita/internal/atomicfile"
)

func main() {
	log.SetFlags(0)
	out := flag.String("out", ".", "the `folder` to write to")
	seeds := flag.Int("seeds", 10, "runs of each method")
	passes := flag.Int("passes", 40, "passes in each run")
	flag.Parse()
	if *seeds < 1 || *passes < 1 {
		log.Fatal("-seeds and -passes must be positive")
	}
	if err := run(flag.Args(), *out, *seeds, *passes, sweeps); err != nil {
		log.Fatal(err)
	}
}

func run(files []string, out string, seeds, passes int, sweeps []sweep) error {
	sets, err := load(files)
	if err = cmp.Or(err, os.MkdirAll(out, 0o777)); err != nil {
		return err
	}
	convex := chart.Figure{XLabel: "data passes", YLabel: "training loss"}
	strong := chart.Figure{XLabel: "data passes", YLabel: "f − f*", LogY: true}
	fmt.Print("Training loss of ANITA / Varag / GD, mean of the seeds.\n\n")
	for _, d := range sets {
		first, errFirst := d.convex(seeds, passes)
		second, errSecond := d.stronglyConvex(seeds, 2*passes)
		if err := cmp.Or(errFirst, errSecond); err != nil {
			return fmt.Errorf("%s: %w", d.name, err)
		}
		convex.Panels, strong.Panels = append(convex.Panels, first), append(strong.Panels, second)
		fmt.Printf("%-12s", d.name)
		for _, at := range []int{passes / 8, passes / 4, passes / 2, passes} {
			fmt.Printf(" | %d passes: %.4f / %.4f / %.4f", at, first.Series[0].Y[at], first.Series[1].Y[at], first.Series[2].Y[at])
		}
		fmt.Println()
	}
	theta, err := thetaFigure(seeds, 3*passes)
	if err != nil {
		return err
	}
	counts, table, err := growthTables(sweeps, seeds)
	if err != nil {
		return err
	}
	fmt.Printf("\nGradients to cut the error by a factor of a million.\n\n%s\nWriting to %s\n", table, out)
	return cmp.Or(
		writeCSV(filepath.Join(out, "paper.csv"), curves(convex, strong, theta)),
		writeCSV(filepath.Join(out, "growth.csv"), counts),
		chart.Save(filepath.Join(out, "paper.png"), only(convex, true), only(convex, false)),
		chart.Save(filepath.Join(out, "strongly-convex.png"), only(strong, true), only(strong, false)),
		chart.Save(filepath.Join(out, "theta.png"), theta),
	)
}

// only keeps ANITA and the methods that are accelerated, or are not: all at once cannot be told apart.
func only(f chart.Figure, accelerated bool) chart.Figure {
	other := func(s chart.Series) bool {
		at := slices.IndexFunc(methods, func(m method) bool { return m.name == s.Name })
		return s.Name != paperName && accelerated != (at >= 0 && methods[at].accelerated)
	}
	f.Panels = slices.Clone(f.Panels)
	for k := range f.Panels {
		f.Panels[k].Series = slices.DeleteFunc(slices.Clone(f.Panels[k].Series), other)
	}
	return f
}

func curves(figures ...chart.Figure) [][]string {
	rows := [][]string{{"quantity", "data", "method", "passes", "mean", "min", "max"}}
	for _, f := range figures {
		for _, panel := range f.Panels {
			for _, s := range panel.Series {
				for i, x := range s.X {
					rows = append(rows, []string{
						f.YLabel, panel.Title, s.Name, fmt.Sprint(x), fmt.Sprint(s.Y[i]), fmt.Sprint(s.Low[i]), fmt.Sprint(s.High[i]),
					})
				}
			}
		}
	}
	return rows
}

func writeCSV(path string, rows [][]string) error {
	return atomicfile.Write(path, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) })
}
