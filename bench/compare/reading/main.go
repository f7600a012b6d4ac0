// Command reading times the reader against scikit-learn's, checks that both
// read the same bits, and times the whole command against liblinear-train.
//
//	reading ANITA FILE
//
// ANITA is the built command, and FILE is plain LIBSVM text.
package main

import (
	"cmp"
	_ "embed"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"log"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/sparse/datafile"
)

//go:embed peers/load.py
var loadSource string

const rounds = 9

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: reading ANITA FILE")
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func startScikit() (*peer.Process, error) {
	python, err := peer.Python()
	if err != nil {
		return nil, err
	}
	return peer.Start(python, "-c", loadSource)
}

// readBoth returns scikit-learn's seconds, and ours on each number of threads.
func readBoth(scikit *peer.Process, path string, threads ...int) ([]float64, error) {
	theirs, checksum, err := scikit.Ask(1, path)
	if err != nil {
		return nil, err
	}
	seconds := []float64{theirs}
	for _, n := range threads {
		debug.FreeOSMemory() // so that we pay for fresh pages, as a new process does
		start := time.Now()
		d, err := datafile.Load(path, datafile.Options{Threads: n})
		seconds = append(seconds, time.Since(start).Seconds())
		if err != nil {
			return nil, err
		}
		sum, a := crc32.NewIEEE(), d.X.CSR()
		for _, part := range []any{d.Labels, a.Ptr, a.Idx, a.Val} {
			err = cmp.Or(err, binary.Write(sum, binary.NativeEndian, part))
		}
		if err != nil || float64(sum.Sum32()) != checksum[0] {
			return nil, cmp.Or(err, fmt.Errorf("%s: scikit-learn reads other numbers", path))
		}
	}
	return seconds, nil
}

func run(anita, path string) error {
	dir, err := os.MkdirTemp("", "reading")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	scikit, err := startScikit()
	if err != nil {
		return err
	}
	defer scikit.Close()
	model := filepath.Join(dir, "model")
	var times [6][]float64
	for range rounds {
		seconds, err := readBoth(scikit, path, 1, 2)
		for _, words := range [][]string{
			{"liblinear-train", "-s", "7", path, model}, {anita, "train", "--threads=1", "-o", model, path}, {anita, "train", "-o", model, path},
		} {
			start := time.Now()
			err = cmp.Or(err, peer.Command(words[0], words[1:]...).Run())
			seconds = append(seconds, time.Since(start).Seconds())
		}
		if err != nil {
			return err
		}
		for k, s := range seconds {
			times[k] = append(times[k], s)
		}
	}
	fmt.Print("| | ms | speedup |\n|---|--:|--:|\n")
	for k, name := range []string{
		"`load_svmlight_file`", "our reader, one thread", "our reader, two threads",
		"`liblinear-train -s 7`", "`anita train --threads 1`", "`anita train`",
	} {
		fmt.Printf("| %s | %.0f | %.1f× |\n", name, 1e3*peer.Median(times[k]), peer.Median(times[k/3*3])/peer.Median(times[k]))
	}
	return nil
}
