// Command stream sets the stream learner beside Vowpal Wabbit, and beside FTRL-Proximal in plain Go.
// Each makes one pass in file order. docs/online.md gives the method.
//
//	stream [-vw COMMAND] ANITA FILE...
//
// ANITA is the built command. Without -vw, it only times the learner against FTRL.
package main

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"log"
	"math"
	"math/bits"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

const rounds = 7

func main() {
	log.SetFlags(0)
	command := flag.String("vw", "", "the `command` that runs Vowpal Wabbit")
	flag.Parse()
	if flag.NArg() < 2 {
		log.Fatal("usage: stream [-vw COMMAND] ANITA FILE...")
	}
	if err := run(strings.Fields(*command), flag.Arg(0), flag.Args()[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(v vw, anita string, files []string) error {
	dir, err := os.MkdirTemp("", "stream")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	var losses, times strings.Builder
	var logDefault, logBest [len(tasks)]float64
	for _, path := range files {
		d, err := datafile.Load(path, datafile.Options{})
		if err != nil {
			return err
		}
		r := result{data: signed(d)}
		err = r.timeLoops()
		if err == nil && len(v) > 0 {
			err = cmp.Or(r.timeCommands(v, anita, dir), r.findLosses(v, dir))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		name := strings.TrimSuffix(filepath.Base(path), ".gz")
		fmt.Fprintf(&times, "| %s | %s | %s | %.0f | %.0f |\n", name, &r.first, &r.again, 1e3*r.seconds, 1e3*r.theirSeconds)
		fmt.Fprintf(&losses, "| %s |", name)
		for k, l := range r.losses {
			fmt.Fprintf(&losses, " %.4f | %.4f | %.4f |", l.ours, l.theirDefault, l.theirBest)
			logDefault[k] += math.Log(l.ours/l.theirDefault) / float64(len(files))
			logBest[k] += math.Log(l.ours/l.theirBest) / float64(len(files))
		}
		fmt.Fprintln(&losses)
	}
	fmt.Println("| data | ns a non-zero | FTRL's | speedup | second pass | FTRL's | speedup | command, ms | VW's, ms |")
	fmt.Printf("|---|%s\n%s", strings.Repeat("--:|", 8), &times)
	if len(v) == 0 {
		return nil
	}
	fmt.Print("\n| data |")
	for _, t := range tasks {
		fmt.Printf(" %s | VW | VW tuned |", t.name)
	}
	fmt.Printf("\n|---|%s\n%s| ours ÷ theirs |", strings.Repeat("--:|", 3*len(tasks)), &losses)
	for k := range tasks {
		fmt.Printf(" | %.3f | %.3f |", math.Exp(logDefault[k]), math.Exp(logBest[k]))
	}
	fmt.Println()
	return nil
}

// signed returns d with the label +1 for its greater one, and −1 for the other.
func signed(d *sparse.Dataset) *sparse.Dataset {
	labels, positive := make([]float64, len(d.Labels)), slices.Max(d.Labels)
	for i, label := range d.Labels {
		labels[i] = -1
		if label == positive {
			labels[i] = 1
		}
	}
	return &sparse.Dataset{X: d.X, Labels: labels}
}

// result is what is measured on one data set.
type result struct {
	data *sparse.Dataset

	losses                [len(tasks)]losses
	first, again          speed
	seconds, theirSeconds float64
}

// speed is the nanoseconds that each side takes for a non-zero, round by round.
type speed struct{ ours, theirs, speedups []float64 }

func (s *speed) String() string {
	return fmt.Sprintf("%.1f | %.1f | %.1f×", peer.Median(s.ours), peer.Median(s.theirs), peer.Median(s.speedups))
}

// timeLoops times a new learner and a new FTRL in turns, on rows in memory. Each then goes over the rows again.
func (r *result) timeLoops() error {
	perEntry := func(pass func()) float64 {
		runtime.GC()
		start := time.Now()
		pass()
		return float64(time.Since(start)) / float64(r.data.X.NonZeros())
	}
	for range rounds {
		l, err := online.New(online.Options{})
		if err != nil {
			return err
		}
		var f ftrl
		for _, s := range []*speed{&r.first, &r.again} {
			ours := perEntry(func() { err = cmp.Or(err, l.LearnRows(r.data)) })
			theirs := perEntry(func() { f.learn(r.data, 1) })
			s.ours, s.theirs, s.speedups = append(s.ours, ours), append(s.theirs, theirs), append(s.speedups, theirs/ours)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// timeCommands times both whole commands on plain text. Vowpal Wabbit gets no larger a table than the columns need.
// What its command takes on no rows, which is mostly starting Python, is not held against it.
func (r *result) timeCommands(v vw, anita, dir string) error {
	const defaultBits = 18
	ours, theirs, empty := filepath.Join(dir, "ours"), filepath.Join(dir, "theirs"), filepath.Join(dir, "empty")
	var text bytes.Buffer
	err := cmp.Or(sparse.Write(&text, r.data), writeBarred(theirs, r.data), os.WriteFile(empty, []byte("1 | 1\n"), 0o666))
	if err = cmp.Or(err, os.WriteFile(ours, text.Bytes(), 0o666)); err != nil {
		return err
	}
	tableBits := strconv.Itoa(max(bits.Len(uint(r.data.X.Cols()-1)), defaultBits))
	var ourTimes, theirTimes []float64
	for range rounds {
		start := time.Now()
		if out, err := peer.Command(anita, "learn", "-o", filepath.Join(dir, "state"), ours).CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, out)
		}
		ourTimes = append(ourTimes, time.Since(start).Seconds())
		_, startUp, errEmpty := v.run(empty)
		_, seconds, err := v.run(theirs, "-b", tableBits, "-f", filepath.Join(dir, "regressor"))
		if err = cmp.Or(err, errEmpty); err != nil {
			return err
		}
		theirTimes = append(theirTimes, seconds-startUp)
	}
	r.seconds, r.theirSeconds = peer.Median(ourTimes), peer.Median(theirTimes)
	return nil
}
