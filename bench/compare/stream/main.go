// Command stream sets the stream learner beside Vowpal Wabbit, and beside FTRL-Proximal in plain Go.
// Each makes one pass in file order. docs/online.md gives the method.
//
//	stream [-vw COMMAND] ANITA FILE...
//
// ANITA is the built command. Without -vw, it only times the learner against FTRL.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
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
	fmt.Print("| data | log loss | VW's default | VW's best rate | ns a non-zero | FTRL's | lead | command, ms | VW's, ms |\n" +
		"|---|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	var logDefault, logBest float64
	for _, path := range files {
		d, err := datafile.Load(path, datafile.Options{})
		if err != nil {
			return err
		}
		r := result{name: strings.TrimSuffix(filepath.Base(path), ".gz"), data: d, positive: slices.Max(d.Labels)}
		err = r.timeLoops()
		if err == nil && len(v) > 0 {
			err = r.runCommands(v, anita, dir)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		fmt.Printf("| %s | %.4f | %.4f | %.4f | %.1f | %.1f | %.1f× | %.0f | %.0f |\n",
			r.name, r.loss, r.theirLoss, r.theirBest, r.ns, r.ftrlNs, r.lead, 1e3*r.seconds, 1e3*r.theirSeconds)
		logDefault += math.Log(r.loss/r.theirLoss) / float64(len(files))
		logBest += math.Log(r.loss/r.theirBest) / float64(len(files))
	}
	if len(v) > 0 {
		fmt.Printf("\nThe log loss is %.3f× that of the default, and %.3f× that of the best rate.\n", math.Exp(logDefault), math.Exp(logBest))
	}
	return nil
}

// result is what is measured on one data set.
type result struct {
	name     string
	data     *sparse.Dataset
	positive float64

	loss, theirLoss, theirBest float64
	ns, ftrlNs, lead           float64
	seconds, theirSeconds      float64
}

// timeLoops times a new learner and a new FTRL in turns, on rows in memory.
func (r *result) timeLoops() error {
	var ours, theirs, leads []float64
	perEntry := func(start time.Time) float64 { return float64(time.Since(start)) / float64(r.data.X.NonZeros()) }
	for round := range rounds {
		runtime.GC()
		start := time.Now()
		l, err := online.New(online.Options{})
		if err == nil {
			err = l.LearnRows(r.data)
		}
		if err != nil {
			return err
		}
		ours, r.loss = append(ours, perEntry(start)), l.Stats().LogLoss
		runtime.GC()
		start = time.Now()
		f := ftrl{columns: make([]struct{ z, squares, root float64 }, r.data.X.Cols())}
		f.learn(r.data, r.positive)
		theirs = append(theirs, perEntry(start))
		leads = append(leads, theirs[round]/ours[round])
	}
	r.ns, r.ftrlNs, r.lead = peer.Median(ours), peer.Median(theirs), peer.Median(leads)
	return nil
}

// runCommands times both whole commands on plain text, and finds Vowpal Wabbit's losses.
// What its command takes on no rows, which is mostly starting Python, is not held against it.
func (r *result) runCommands(v vw, anita, dir string) error {
	ours, theirs, empty := filepath.Join(dir, "ours"), filepath.Join(dir, "theirs"), filepath.Join(dir, "empty")
	if err := cmp.Or(writeBoth(ours, theirs, r.data, r.positive), os.WriteFile(empty, []byte("1 | 1\n"), 0o666)); err != nil {
		return err
	}
	var ourTimes, theirTimes []float64
	for range 3 {
		start := time.Now()
		if out, err := peer.Command(anita, "learn", "-o", filepath.Join(dir, "state"), ours).CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, out)
		}
		ourTimes = append(ourTimes, time.Since(start).Seconds())
		_, startUp, errEmpty := v.run(empty)
		loss, seconds, err := v.run(theirs, "-f", filepath.Join(dir, "regressor"))
		if err = cmp.Or(err, errEmpty); err != nil {
			return err
		}
		r.theirLoss, theirTimes = loss, append(theirTimes, seconds-startUp)
	}
	r.seconds, r.theirSeconds, r.theirBest = peer.Median(ourTimes), peer.Median(theirTimes), r.theirLoss
	for _, rate := range otherRates {
		loss, _, err := v.run(theirs, "-l", rate)
		if err != nil {
			return err
		}
		r.theirBest = min(r.theirBest, loss)
	}
	return nil
}
