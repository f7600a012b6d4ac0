// Command race times solvers from a matrix in memory to weights within 1e-6 of
// the optimum, on one thread. docs/performance.md gives the method.
//
//	go run ./bench/race [-chart FILE.png] [-quick] FILE:C[:unit]...
package main

import (
	"cmp"
	_ "embed"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/klauspost/cpuid/v2"

	"github.com/anita/anita/bench/internal/chart"
	"github.com/anita/anita/bench/internal/peer"
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/solver"
)

var (
	//go:embed peers/liblinear.c
	liblinearSource string
	//go:embed peers/scikit.py
	scikitSource string
)

const rounds = 9

func main() {
	log.SetFlags(0)
	figure := flag.String("chart", "", "draw distance against time into this PNG `file`")
	quick := flag.Bool("quick", false, "race LIBLINEAR alone")
	if flag.Parse(); flag.NArg() == 0 {
		log.Fatal("usage: race [-chart FILE.png] [-quick] FILE:C[:unit]...")
	}
	runtime.GOMAXPROCS(1) // the garbage collector gets no second core
	if err := raceAll(flag.Args(), *figure, *quick); err != nil {
		log.Fatal(err)
	}
}

// track is what all races share.
type track struct {
	dir, liblinear string
	python         string // empty in a quick race
}

func raceAll(specs []string, figurePath string, quick bool) (err error) {
	var t track
	if t.dir, err = os.MkdirTemp("", "race"); err != nil {
		return err
	}
	defer os.RemoveAll(t.dir)
	t.liblinear, err = peer.Compile(t.dir, "cc", "liblinear.c", liblinearSource, "-O2", "-I/usr/include/liblinear", "-llinear")
	if err == nil && !quick {
		t.python, err = peer.Python()
	}
	if err != nil {
		return err
	}
	figure := chart.Figure{XLabel: "milliseconds", YLabel: "(f − f*) / f*", LogX: true, LogY: true}
	fmt.Printf("Milliseconds to 1e-6 on one thread of %s, %s.\n\n", cpuid.CPU.BrandName, backend.Name())
	for k, spec := range specs {
		p, err := loadProblem(spec)
		if err != nil {
			return err
		}
		field, err := t.race(p)
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		if printRow(p, field, k == 0); len(p.positives) == 1 {
			figure.Panels = append(figure.Panels, panel(p, field))
		}
	}
	if figurePath == "" || len(figure.Panels) == 0 {
		return nil
	}
	return figure.Save(figurePath)
}

// race returns the contenders with their times: ours, LIBLINEAR's two, and the rest.
func (t *track) race(p *problem) ([]*contender, error) {
	file := filepath.Join(t.dir, "problem")
	if err := peer.WriteProblem(file, p.data.X.Cols(), p.data.X.CSR(), p.data.Labels); err != nil {
		return nil, err
	}
	liblinear, err := peer.Start(t.liblinear, file)
	if err != nil {
		return nil, err
	}
	defer liblinear.Close()
	field := []*contender{
		ours("anita", p, backend.Name(), solver.Tuned),
		theirs("LIBLINEAR -s 0", p, liblinear, "0", 0.1), theirs("LIBLINEAR -s 7", p, liblinear, "7", 100),
	}
	if t.python != "" && len(p.positives) == 1 {
		scikit, err := peer.Start(t.python, "-c", scikitSource, file)
		if err != nil {
			return nil, err
		}
		defer scikit.Close()
		field = append(field,
			theirs("sklearn lbfgs", p, scikit, "lbfgs", 100),
			theirs("sklearn sag", p, scikit, "sag", 1), theirs("sklearn saga", p, scikit, "saga", 1),
			ours("anita, pure Go", p, backend.Generic, solver.Tuned), ours("anita, paper", p, backend.Name(), solver.Paper))
	}
	for _, c := range field {
		err = cmp.Or(err, c.calibrate(p))
	}
	for range rounds {
		for _, c := range field {
			err = cmp.Or(err, c.retime())
		}
	}
	return field, err
}

func printRow(p *problem, field []*contender, header bool) {
	names, rule := "| problem | lead on LIBLINEAR |", "|---|--:|"
	row := fmt.Sprintf("| %s | %.1f× |", p.name, min(field[1].seconds(), field[2].seconds())/field[0].seconds())
	for _, c := range field {
		ms, cell := 1e3*c.seconds(), "not reached"
		if ms < 100 {
			cell = fmt.Sprintf("%.1f", ms)
		} else if !math.IsInf(ms, 1) {
			cell = fmt.Sprintf("%.0f", ms)
		}
		names, rule, row = names+" "+c.name+" |", rule+"--:|", row+" "+cell+" |"
	}
	if header {
		fmt.Printf("%s\n%s\n", names, rule)
	}
	fmt.Println(row)
}

// panel draws each contender's best distance so far, from its calibration runs.
func panel(p *problem, field []*contender) chart.Panel {
	const floor = 1e-8
	out := chart.Panel{Title: p.name}
	for k, c := range field {
		s, best := chart.Series{Name: c.name, Bold: k == 0}, math.Inf(1)
		for _, r := range slices.SortedFunc(slices.Values(c.runs), func(a, b run) int { return cmp.Compare(a.seconds, b.seconds) }) {
			if r.distance < best && best > floor {
				best = max(r.distance, floor)
				s.X, s.Y = append(s.X, 1e3*r.seconds), append(s.Y, best)
			}
		}
		out.Series = append(out.Series, s)
	}
	return out
}
