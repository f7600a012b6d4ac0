package main

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

type predictCommand struct {
	Model       string `arg:"" help:"A model from anita train, or a logistic one from liblinear-train."`
	Data        string `arg:"" help:"Rows to classify; - is standard input."`
	Output      string `default:"-" help:"Where to write the labels (default: standard output)." placeholder:"FILE" short:"o"`
	Probability bool   `help:"Add each class's probability, under a header line, as liblinear-predict -b 1 does."`

	Read dataFlags `embed:""`
}

func (*predictCommand) Help() string {
	return `Examples:

	anita predict spam.model test.svm
	zcat rows.gz | anita predict --probability -o scores.txt spam.model -`
}

func (p *predictCommand) Run(c *console) error {
	m, err := model.Load(p.Model)
	if err != nil {
		return err
	}
	if err := checkOutput(p.Output, p.Model, p.Data, p.Read.Labels); err != nil {
		return err
	}
	opts := p.Read.options(c, m)
	if p.Output == "-" {
		opts.Progress = nil // it would mingle with the labels
	}
	f, err := datafile.Open(p.Data, opts)
	if err != nil {
		return err
	}
	defer f.Close()
	if m.Unfinished() {
		c.note("warning: %s is unfinished: its training stopped short of the tolerance", p.Model)
	}
	s := predictions{model: m, classes: m.Classes(), probability: p.Probability}
	err = c.output(p.Output, func(w io.Writer) error {
		if s.out = w; p.Probability {
			s.text = []byte("labels " + strings.Join(s.classes, " ") + "\n")
		}
		if err := scan(f, s.add); err != nil || s.rows > 0 {
			return err
		}
		return about(p.Data, errNoRows)
	})
	if err != nil {
		return err
	}
	c.say("accuracy %.4f%% (%d/%d)", 100*float64(s.right)/float64(s.rows), s.right, s.rows)
	return nil
}

// predictions writes a line for each row, and counts the right ones.
type predictions struct {
	model       *model.Model
	classes     []string
	probability bool
	out         io.Writer
	rows, right int64

	best          []int
	probabilities []float64
	text          []byte
}

func (s *predictions) add(d *sparse.Dataset) error {
	// A mapped file comes as one block, so it is scored in pieces.
	step := max(1, 1<<16/len(s.classes))
	for lo := 0; lo < d.X.Rows(); lo += step {
		n, width := min(step, d.X.Rows()-lo), 0
		if s.probability {
			width = len(s.classes)
			s.probabilities = slices.Grow(s.probabilities[:0], n*width)[:n*width]
		}
		s.best = slices.Grow(s.best[:0], n)[:n]
		s.model.PredictRows(s.best, s.probabilities, d.X, lo)
		for i, class := range s.best {
			if s.rows++; d.Label(lo+i) == s.classes[class] {
				s.right++
			}
			s.text = append(s.text, s.classes[class]...)
			for _, p := range s.probabilities[i*width : (i+1)*width] {
				s.text = strconv.AppendFloat(append(s.text, ' '), p, 'g', -1, 64)
			}
			s.text = append(s.text, '\n')
		}
		if _, err := s.out.Write(s.text); err != nil {
			return err
		}
		s.text = s.text[:0]
	}
	return nil
}
