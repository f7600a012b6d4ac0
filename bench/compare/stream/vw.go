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

// The rates that are tried beside Vowpal Wabbit's default of 0.5.
var otherRates = []string{"0.05", "0.15", "1.5", "5"}

var averageLoss = regexp.MustCompile(`average loss = ([0-9.e+-]+)`)

// vw is the command line of Vowpal Wabbit, without its arguments.
type vw []string

// run goes over a file once, and returns the progressive log loss and the seconds of the whole command.
func (v vw) run(path string, args ...string) (loss, seconds float64, err error) {
	args = slices.Concat(v[1:], []string{"--loss_function", "logistic", "-b", "22", "-d", path}, args)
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

// writeBoth writes d with labels of ±1, as LIBSVM text and as the same text with Vowpal Wabbit's bar after the label.
func writeBoth(ours, theirs string, d *sparse.Dataset, positive float64) error {
	signed := *d
	signed.Labels, signed.Names = make([]float64, len(d.Labels)), nil
	for i, label := range d.Labels {
		signed.Labels[i] = -1
		if label == positive {
			signed.Labels[i] = 1
		}
	}
	var text, barred bytes.Buffer
	if err := sparse.Write(&text, &signed); err != nil {
		return err
	}
	for line := range bytes.Lines(text.Bytes()) {
		label, entries, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		fmt.Fprintf(&barred, "%s | %s\n", label, entries)
	}
	return cmp.Or(os.WriteFile(ours, text.Bytes(), 0o666), os.WriteFile(theirs, barred.Bytes(), 0o666))
}
