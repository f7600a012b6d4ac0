package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/sparse"
)

var averageLoss = regexp.MustCompile(`average loss = ([0-9.e+-]+)`)

// vw is the command line of Vowpal Wabbit, without its arguments.
type vw []string

// run goes over a file once, and returns the mean log loss and the seconds of the whole command.
func (v vw) run(path string, args ...string) (loss, seconds float64, err error) {
	args = slices.Concat(v[1:], []string{"--loss_function", "logistic", "-d", path}, args)
	start := time.Now()
	out, err := peer.Command(v[0], args...).CombinedOutput()
	seconds = time.Since(start).Seconds()
	match := averageLoss.FindSubmatch(out)
	if err != nil || match == nil {
		return 0, 0, fmt.Errorf("%s: %w\n%.500s", v[0], cmp.Or(err, errors.New("it has printed no loss")), out)
	}
	loss, err = strconv.ParseFloat(string(match[1]), 64)
	return loss, seconds, err
}

// writeBarred writes the rows of d that have a weight, as LIBSVM text with Vowpal Wabbit's bar after the label and the weight.
func writeBarred(path string, d *sparse.Dataset) error {
	var text, barred bytes.Buffer
	if err := sparse.Write(&text, d); err != nil {
		return err
	}
	for line := range bytes.Lines(text.Bytes()) {
		head, entries, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		if !bytes.HasSuffix(head, []byte(":0")) {
			fmt.Fprintf(&barred, "%s | %s\n", bytes.ReplaceAll(head, []byte(":"), []byte(" ")), entries)
		}
	}
	return os.WriteFile(path, barred.Bytes(), 0o666)
}
