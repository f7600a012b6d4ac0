package sparse

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strconv"
	"sync"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/workers"
)

// ReadOptions configure the reading of LIBSVM text.
type ReadOptions struct {
	// Name stands for the input in errors.
	Name string
	// ZeroBased says that the first column is 0. It is never guessed.
	ZeroBased bool
	// Threads is the number of goroutines that parse. Below 2, none is started.
	Threads int
	// NoLabels says that each line has only index:value pairs. An empty line is
	// then a row without features, and the data set has nil Labels.
	NoLabels bool
	// KeepLines makes [Dataset.Place] name each row's line, and with it the errors of a fit.
	KeepLines bool
	// Warn, if set, is told of text that reads, but likely not as it was meant:
	// a few lines that may lack their label, among lines without weights.
	Warn func(err error)
}

// ParseError is a fault in LIBSVM text, or in the reading of it.
type ParseError struct {
	Name string
	Line int // from 1
	Err  error
}

func (e *ParseError) Error() string {
	return fmt.Sprintf("%s:%d: %v", cmp.Or(e.Name, "input"), e.Line, e.Err)
}

func (e *ParseError) Unwrap() error { return e.Err }

// Scan reads LIBSVM text as [Read] does, but in constant memory: it calls f
// with each run of rows in turn, and stops at f's first error.
//
// A block is valid only during the call. It has as many columns as its own
// rows need, and its Names are all the words so far.
func Scan(r io.Reader, opts ReadOptions, f func(block *Dataset) error) error {
	return scan(r, opts, func(block *Dataset, _ float64) error { return f(block) })
}

// scan also tells f how many blocks of that size the input would make, or 0 if that is not known.
func scan(r io.Reader, opts ReadOptions, f func(block *Dataset, blocks float64) error) error {
	text, size, err := plainText(r)
	if err != nil {
		return &ParseError{opts.Name, 1, explain(err)}
	}
	s := &scanner{opts: opts, f: f, size: size, chunks: chunker{in: text}, turn: make(chan error, 1), numbers: map[string]int{}}
	s.turn <- nil
	workers.Run(min(opts.Threads, runtime.GOMAXPROCS(0)), func(int) { s.work() })
	if err := <-s.turn; err != errEnd { //nolint:errorlint // errEnd is never wrapped
		return err
	}
	if opts.Warn != nil && s.doubt != nil && s.doubtful == s.weighted && s.weighted <= s.rows/2 {
		opts.Warn(s.doubt)
	}
	return nil
}

var errEnd = errors.New("end of input")

// scanner lets workers parse chunks side by side and deliver them in order.
type scanner struct {
	opts ReadOptions
	f    func(*Dataset, float64) error
	size int64

	reading sync.Mutex // guards chunks and turn
	chunks  chunker
	turn    chan error // receives the outcome of the latest chunk

	// The rest belongs to the worker whose turn it is.
	lines   int
	rows    int
	names   []string
	numbers map[string]int
	labels  []float64
	weights []float64
	runs    lineRuns

	weighted, doubtful int   // rows with a weight, and those in which it could be a feature
	doubt              error // about the first of those
}

func (s *scanner) work() {
	p := parser{base: 1, noLabels: s.opts.NoLabels}
	if s.opts.ZeroBased {
		p.base = 0
	}
	var chunk []byte
	for outcome := error(nil); outcome == nil; {
		var err error
		s.reading.Lock()
		chunk, err = s.chunks.next(chunk)
		before, after := s.turn, make(chan error, 1)
		s.turn = after
		s.reading.Unlock()

		p.line = 0
		if err == nil {
			err = p.parse(chunk)
		}
		outcome = <-before
		if outcome == nil {
			outcome = s.deliver(&p, err)
		}
		after <- outcome
	}
}

// deliver hands on the rows in p, or the error that reading them gave.
func (s *scanner) deliver(p *parser, err error) error {
	if errors.Is(err, io.EOF) {
		return errEnd
	}
	if err != nil {
		return &ParseError{s.opts.Name, s.lines + p.line + 1, explain(err)}
	}
	s.labels, s.weights, s.runs = s.labels[:0], s.weights[:0], s.runs[:0]
	for i, l := range p.labels {
		if s.opts.KeepLines {
			s.runs = s.runs.add(lineRun{i, s.lines + l.line + 1, s.opts.Name})
		}
		if l.weighted {
			s.noteWeight(p, i)
		}
		number, err := s.number(l)
		if err != nil {
			return &ParseError{s.opts.Name, s.lines + l.line + 1, err}
		}
		s.labels, s.weights, s.rows = append(s.labels, number), append(s.weights, l.weight), s.rows+1
	}
	s.lines += p.line
	if len(s.labels) == 0 {
		return nil
	}
	block := Dataset{X: &p.rows, Labels: s.labels, Names: s.names, ZeroBased: s.opts.ZeroBased, lines: s.runs}
	if s.opts.NoLabels {
		block.Labels = nil
	}
	if p.weighted {
		block.Weights = s.weights
	}
	return s.f(&block, float64(s.size)/float64(len(p.text)-padding))
}

// noteWeight counts row i of p, whose label has a weight.
func (s *scanner) noteWeight(p *parser, i int) {
	s.weighted++
	l := p.labels[i]
	idx, _ := p.rows.Row(i)
	column, err := strconv.ParseUint(string(l.text), 10, 31)
	if err != nil || l.text[0] == '0' && p.base == 1 || len(idx) > 0 && int64(column)-p.base >= int64(idx[0]) {
		return
	}
	s.doubtful++
	if s.doubt == nil {
		s.doubt = &ParseError{s.opts.Name, s.lines + l.line + 1, fmt.Errorf(
			"the line may lack its label: its first pair is read as the label %s with the weight %v, and most lines have no weight",
			l.text, l.weight)}
	}
}

// number returns a label's number, which for a word is its order of appearance.
func (s *scanner) number(l label) (float64, error) {
	if s.rows > 0 && l.word != (s.names != nil) {
		return 0, fmt.Errorf("the label %s mixes words and numbers; use one kind, and remove any header line", quote.Short(l.text))
	}
	if !l.word {
		return l.number, nil
	}
	k, seen := s.numbers[string(l.text)]
	if !seen {
		k = len(s.names)
		if k == maxNames {
			return 0, fmt.Errorf("more than %d different words as labels; start each line with its class, not an id", maxNames)
		}
		s.names = append(s.names, string(l.text))
		s.numbers[s.names[k]] = k
	}
	return float64(k), nil
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the file is cut short (%w); fetch or write it again", err)
	}
	return err
}
