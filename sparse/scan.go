package sparse

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"

	"github.com/anita/anita/internal/quote"
)

// ReadOptions configure the reading of LIBSVM text.
type ReadOptions struct {
	// Name stands for the input in errors.
	Name string
	// ZeroBased says that the first column is 0. It is never guessed.
	ZeroBased bool
	// Threads is the number of goroutines that parse. Below 2, none is started.
	Threads int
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

// scan also tells f what part of the input the block is, or 0 if that is not known.
func scan(r io.Reader, opts ReadOptions, f func(block *Dataset, part float64) error) error {
	text, size, err := plainText(r)
	if err != nil {
		return &ParseError{opts.Name, 1, explain(err)}
	}
	s := &scanner{opts: opts, f: f, size: size, chunks: chunker{in: text}, turn: make(chan error, 1), numbers: map[string]int{}}
	s.turn <- nil
	var workers sync.WaitGroup
	for range min(opts.Threads, runtime.GOMAXPROCS(0)) - 1 {
		workers.Go(s.work)
	}
	s.work()
	workers.Wait()
	if err := <-s.turn; err != errEnd { //nolint:errorlint // errEnd is never wrapped
		return err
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
}

func (s *scanner) work() {
	p := parser{base: 1}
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

		if p.line = 0; err == nil {
			err = p.parse(chunk)
		}
		if outcome = <-before; outcome == nil {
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
	s.labels, s.weights = s.labels[:0], s.weights[:0]
	for _, l := range p.labels {
		number, err := s.number(l)
		if err != nil {
			return &ParseError{s.opts.Name, s.lines + l.line + 1, err}
		}
		s.labels, s.weights, s.rows = append(s.labels, number), append(s.weights, l.weight), s.rows+1
	}
	if s.lines += p.line; len(s.labels) == 0 {
		return nil
	}
	block := Dataset{X: &p.rows, Labels: s.labels, Names: s.names, ZeroBased: s.opts.ZeroBased}
	if p.weighted {
		block.Weights = s.weights
	}
	if s.size == 0 {
		return s.f(&block, 0)
	}
	return s.f(&block, float64(len(p.text)-padding)/float64(s.size))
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
		if k = len(s.names); k == maxNames {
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
