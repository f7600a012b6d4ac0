// Command gate reads several runs of benchmarks that have a backend=NAME part, shows the
// assembly's speedup over the fallback, and fails if a speedup is under its floor.
// docs/kernels.md says how to use it.
//
//	go run ./bench/gate [-floors FILE] [-against FILE] [-keep SHARE] [-json] <build/bench.txt
package main

import (
	"cmp"
	"encoding/json"
	"flag"
	"io"
	"log"
	"os"

	"github.com/anita/anita/internal/backend"
)

type options struct {
	floors, against string
	keep            float64
	json            bool
}

func main() {
	log.SetFlags(0)
	var opts options
	flag.StringVar(&opts.floors, "floors", "", "a `file` of floors that override the built-in ones, laid out as floors.txt is")
	flag.StringVar(&opts.against, "against", "", "a `file` with a saved run, whose speedups must be kept too")
	flag.Float64Var(&opts.keep, "keep", 0.7, "the `share` of a saved speedup that must be kept")
	flag.BoolVar(&opts.json, "json", false, "print JSON in place of the table")
	flag.Parse()
	if flag.NArg() > 0 {
		log.Fatal("gate reads the results from standard input")
	}
	if err := cmp.Or(backend.Err(), gate(os.Stdout, os.Stdin, opts)); err != nil {
		log.Fatal(err)
	}
}

func gate(out io.Writer, in io.Reader, opts options) error {
	now, err := readReport(in)
	if err != nil {
		return err
	}
	floors, err := loadFloors(opts.floors, now)
	if err != nil {
		return err
	}
	for _, r := range now.Results {
		r.Floor = floors.of(r.Name, family(now.Backend))
	}
	if opts.against != "" {
		if err := now.keepSpeedups(opts.against, opts.keep); err != nil {
			return err
		}
	}
	verdict := now.judge()
	if opts.json {
		return cmp.Or(json.NewEncoder(out).Encode(now), verdict)
	}
	return cmp.Or(now.writeTable(out), verdict)
}
