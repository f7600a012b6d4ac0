package main

import (
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/anita/anita/cmd/anita/internal/survey"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

type predictCommand struct {
	Model       string `arg:"" help:"A model from anita train or learn, or a logistic one from liblinear-train."`
	Data        string `arg:"" help:"Rows to classify; - is standard input."`
	Output      string `default:"-" help:"Where to write the labels (default: standard output)." placeholder:"FILE" short:"o"`
	Probability bool   `help:"Add each class's probability, under a header line, as liblinear-predict -b 1 does."`
	NoLabels    bool   `help:"The rows have no labels."`

	Read dataFlags `embed:""`
}

func (*predictCommand) Help() string {
	return `Examples:

	anita predict spam.model test.svm
	zcat rows.gz | anita predict --probability -o scores.txt spam.model -`
}

func (p *predictCommand) Run(c *console) error {
	predictor, err := loadForUse(c, p.Model)
	if err != nil {
		return err
	}
	m := predictor.linear
	if err := checkOutput(p.Output, p.Model, p.Data, p.Read.Labels); err != nil {
		return err
	}
	opts := p.Read.options(c, m)
	opts.NoLabels, opts.OptionalLabels = p.NoLabels, true
	if p.Output == "-" {
		opts.Progress = nil // it would mingle with the labels
	}
	f, err := openData(p.Data, opts)
	if err != nil {
		return err
	}
	defer f.Close()
	words := m.Classes()
	if p.Output == "-" && isTerminal(c.out) {
		words = shownAll(words)
	}
	s := newPredictions(predictor.scorer, words, p.Probability, p.Read.firstPairs(f))
	err = c.output(p.Output, func(w io.Writer) error {
		s.out = w
		err := scan(f, func(d *sparse.Dataset) error {
			warnOfWidth(c, p.Data, f, d, m) // such a file is one block
			s.pairs.Add(d)
			prepared, err := predictor.prepare(d)
			if err != nil {
				return err
			}
			return s.add(prepared)
		})
		if err != nil {
			return err
		}
		if s.rows == 0 {
			return about(p.Data, errNoRows)
		}
		if err := s.pairs.Err(m); err != nil {
			return about(p.Data, err)
		}
		return s.flush()
	})
	if err == nil {
		s.score.report(c)
	}
	return err
}

// Text is held back while its rows may lack their labels, up to this many bytes.
const mostHeld = 16 << 20

// predictions writes a line for each row.
type predictions struct {
	model       *model.Model
	words       []string // the classes, as they are written
	probability bool
	pairs       *survey.FirstPairs
	out         io.Writer
	rows        int64
	score       score

	best          []int
	probabilities []float64
	text          []byte
}

func newPredictions(m *model.Model, words []string, probability bool, pairs *survey.FirstPairs) *predictions {
	s := &predictions{model: m, words: words, probability: probability, pairs: pairs}
	s.score = score{model: m, classOf: map[float64]int{}}
	if probability {
		for k, class := range s.words {
			if strings.ContainsFunc(class, unicode.IsSpace) {
				s.words[k] = strconv.Quote(class) // so that a line still splits into its fields
			}
		}
		s.text = []byte("labels " + strings.Join(s.words, " ") + "\n")
	}
	return s
}

func (s *predictions) add(d *sparse.Dataset) error {
	// A mapped file comes as one block, so it is scored in pieces.
	step := max(1, 1<<16/len(s.words))
	for lo := 0; lo < d.X.Rows(); lo += step {
		n, width := min(step, d.X.Rows()-lo), 0
		if s.probability {
			width = len(s.words)
			s.probabilities = slices.Grow(s.probabilities[:0], n*width)[:n*width]
		}
		s.best = slices.Grow(s.best[:0], n)[:n]
		s.model.PredictRows(s.best, s.probabilities, d.X, lo)
		for i, class := range s.best {
			s.score.add(d, lo+i, class)
			s.text = append(s.text, s.words[class]...)
			for _, p := range s.probabilities[i*width : (i+1)*width] {
				s.text = strconv.AppendFloat(append(s.text, ' '), p, 'g', -1, 64)
			}
			s.text = append(s.text, '\n')
		}
		s.rows += int64(n)
		if s.pairs.Settled() || len(s.text) > mostHeld {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *predictions) flush() error {
	_, err := s.out.Write(s.text)
	s.text = s.text[:0]
	return err
}
