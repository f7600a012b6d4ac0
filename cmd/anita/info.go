package main

import (
	"fmt"
	"runtime"
	"strings"

	"github.com/klauspost/cpuid/v2"

	"github.com/anita/anita/cmd/anita/internal/survey"
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

type infoCommand struct {
	Data string `arg:"" help:"The data or the model to describe; - is data on standard input."`

	NoLabels bool   `help:"The rows have no labels."`
	Names    string `help:"For a model: the names of its columns, one a line." placeholder:"FILE"`
	Top      uint16 `default:"10" help:"For a model: how many weights of each class to show (default: ${default})." placeholder:"N"`

	Read dataFlags `embed:""`
}

func (*infoCommand) Help() string {
	return "Examples:\n\n\tanita info train.svm\n\tanita info --names words.txt spam.model"
}

func (n *infoCommand) Run(c *console) error {
	if n.Names != "" || modelFormatOf(n.Data) != "" {
		return n.describeModel(c)
	}
	return n.describeData(c)
}

func (n *infoCommand) describeData(c *console) error {
	const classesShown = 30
	opts := n.Read.options(c, nil)
	opts.NoLabels, opts.OptionalLabels = n.NoLabels, true
	f, err := datafile.Open(n.Data, opts)
	if err != nil {
		return err
	}
	defer f.Close()
	var s survey.Survey
	if err := n.Read.scan(f, n.Data, func(block *sparse.Dataset) error {
		s.Add(block)
		return nil
	}); err != nil {
		return err
	}
	c.clear()
	rows, classes, text := float64(s.Rows), s.Classes(), new(strings.Builder)
	fmt.Fprintf(text, "rows       %d\ncolumns    %d (%d used)\n", s.Rows, s.Cols, s.UsedCols())
	fmt.Fprintf(text, "non-zeros  %d (%.1f a row, at most %d)\n", s.NonZeros, float64(s.NonZeros)/rows, s.LongestRow)
	fmt.Fprintf(text, "density    %.3g%%\n", 100*float64(s.NonZeros)/rows/float64(max(s.Cols, 1)))
	fmt.Fprintf(text, "weighted   %v\nclasses    %d\n", s.Weighted, len(classes))
	for _, class := range classes[:min(len(classes), classesShown)] {
		fmt.Fprintf(text, "  %-8s %d (%.1f%%)\n", class.Label, class.Rows, 100*float64(class.Rows)/rows)
	}
	if len(classes) > classesShown {
		fmt.Fprintf(text, "  and %d more\n", len(classes)-classesShown)
	}
	for _, warning := range s.Warnings() {
		fmt.Fprintf(text, "warning: %s\n", warning)
	}
	_, err = fmt.Fprint(c.out, text)
	return err
}

type cpuCommand struct{}

func (*cpuCommand) Run(c *console) error {
	_, err := fmt.Fprintf(c.out, "cpu        %s (%s/%s, %d threads)\nfeatures   %s\navailable  %s\nbackend    %s\n",
		cpuid.CPU.BrandName, runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0),
		strings.Join(cpuid.CPU.FeatureSet(), " "), strings.Join(backend.Available(), " "), backendName())
	return err
}
