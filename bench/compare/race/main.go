// Command race times model.Train, with default options and to its proof, against
// the best solver of a peer, stopped within 1e-6 of the optimum. Both have one
// thread. docs/performance.md gives the method.
//
//	race [-quick] [-patience D] [-glum PYTHON] FILE:C[:l1[:standardized]|:softmax][:rows=N]...
//
// FILE+log takes the logarithms of a file's counts, and clicks=N in its place generates a click log.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/internal/backend"
)

func main() {
	log.SetFlags(0)
	quick := flag.Bool("quick", false, "race LIBLINEAR alone")
	patience := flag.Duration("patience", 30*time.Second, "the longest run of a peer")
	glum := flag.String("glum", "", "the `Python` that has glum, a peer under L1 (default: that of scikit-learn, if it does)")
	flag.Parse()
	if flag.NArg() == 0 {
		log.Fatal("usage: race [-quick] [-patience D] [-glum PYTHON] FILE:C[:l1[:standardized]|:softmax][:rows=N]...")
	}
	runtime.GOMAXPROCS(1) // the garbage collector gets no second core
	if err := raceAll(flag.Args(), *quick, *patience, *glum); err != nil {
		log.Fatal(err)
	}
}

func raceAll(specs []string, quick bool, patience time.Duration, glum string) (err error) {
	t := track{patience: patience}
	if t.dir, err = os.MkdirTemp("", "race"); err != nil {
		return err
	}
	defer os.RemoveAll(t.dir)
	t.liblinear, err = peer.Compile(t.dir, "cc", "liblinear.c", liblinearSource, "-O2", "-I/usr/include/liblinear", "-llinear")
	if err == nil && !quick {
		err = t.findPythons(glum)
	}
	if err != nil {
		return err
	}
	fmt.Printf("Milliseconds on one thread of %s, %s.\n\n", cpuid.CPU.BrandName, backend.Name())
	if !quick && t.glum == "" && slices.ContainsFunc(specs, func(spec string) bool { return strings.Contains(spec, ":"+l1) }) {
		fmt.Printf("glum is skipped: %s lacks it. Name a Python that has it with -glum, or GLUM for make.\n\n", t.python)
	}
	fmt.Print("| problem | default | its methods | first fit | ANITA | best forced | best peer | its solver | speedup |\n" +
		"|---|--:|---|--:|--:|--:|--:|---|--:|\n")
	var logSpeedups, finished float64
	for _, spec := range specs {
		p, err := loadProblem(spec)
		if err != nil {
			return err
		}
		o, err := t.race(p)
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		fmt.Printf("| %s | %s | %s | %s | %s | %s ", p.name, milliseconds(o.ours), strings.Join(o.methods, ", "),
			milliseconds(o.first), milliseconds(o.anita), milliseconds(o.bestForced))
		if o.rival == "" {
			fmt.Printf("| | none within %v | |\n", patience)
			continue
		}
		fmt.Printf("| %s | %s | %.1f× |\n", milliseconds(o.theirs), o.rival, o.theirs/o.ours)
		logSpeedups += math.Log(o.theirs / o.ours)
		finished++
	}
	fmt.Printf("| geometric mean | | | | | | | | %.1f× |\n\n", math.Exp(logSpeedups/finished))
	return nil
}

// findPythons sets t.python, and t.glum if glum is installed. A Python that is named for glum must have it.
func (t *track) findPythons(named string) (err error) {
	if t.python, err = peer.Python(); err != nil {
		return err
	}
	python := cmp.Or(named, t.python)
	out, err := peer.Command(python, "-c", "import glum").CombinedOutput()
	if err == nil {
		t.glum = python
	} else if named != "" {
		return fmt.Errorf("%s cannot import glum: %w\n%s", named, err, out)
	}
	return nil
}

func milliseconds(seconds float64) string {
	if math.IsInf(seconds, 1) {
		return "–"
	}
	if seconds < 0.002 {
		return fmt.Sprintf("%.3f", 1e3*seconds)
	}
	if seconds < 0.1 {
		return fmt.Sprintf("%.1f", 1e3*seconds)
	}
	return fmt.Sprintf("%.0f", 1e3*seconds)
}
