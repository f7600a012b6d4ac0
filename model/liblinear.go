package model

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/quote"
)

// maxLIBLINEARWeights is 2 GiB of LIBLINEAR's memory: it stores every weight, zero or not.
const maxLIBLINEARWeights = 1 << 28

func (m *Model) fitsLIBLINEAR() error {
	var what string
	notInteger := slices.IndexFunc(m.classes, func(class string) bool {
		_, err := strconv.ParseInt(class, 10, 32)
		return err != nil
	})
	switch {
	case m.multinomial:
		what = "a multinomial model"
	case notInteger >= 0:
		what = fmt.Sprintf("the label %s, which is not a 32-bit integer", quote.Short(m.classes[notInteger]))
	case m.normalize:
		what = "that rows are normalized"
	case m.zeroBased:
		what = "zero-based columns"
	case int64(m.cols)*int64(m.vectors()) > maxLIBLINEARWeights:
		what = fmt.Sprintf("more than %d weights", maxLIBLINEARWeights)
	default:
		return nil
	}
	return fmt.Errorf("the LIBLINEAR format cannot hold %s; use the JSON or the binary format", what)
}

func (m *Model) writeLIBLINEAR(w io.Writer) error {
	bias := -1
	if m.hasIntercept() {
		bias = 1
	}
	out := bufio.NewWriter(w) // it keeps its first error for Flush
	fmt.Fprintf(out, "solver_type L2R_LR\nnr_class %d\nlabel %s\nnr_feature %d\nbias %d\nw\n",
		len(m.classes), strings.Join(m.classes, " "), m.cols, bias)
	line := func(weight func(k int) float64) {
		text := out.AvailableBuffer()
		for k := range m.vectors() {
			text = append(strconv.AppendFloat(text, weight(k), 'g', -1, 64), ' ')
		}
		_, _ = out.Write(append(text, '\n'))
	}
	for column := range int32(m.cols) {
		at := m.place(column)
		line(func(k int) float64 {
			if at < 0 {
				return 0
			}
			return m.weights.Row(int(at))[k]
		})
	}
	if bias > 0 {
		line(func(k int) float64 { return m.intercepts[k] })
	}
	return out.Flush()
}

// words reads a LIBLINEAR model. After its first error it yields nothing.
type words struct {
	in  *bufio.Scanner
	err error
}

func (w *words) next() string {
	if w.err == nil && !w.in.Scan() {
		w.err = damaged("%w", cmp.Or(w.in.Err(), errCutShort))
	}
	if w.err != nil {
		return ""
	}
	return w.in.Text()
}

var errCutShort = errors.New("it is cut short")

func (w *words) reject(word, want string) {
	if w.err == nil {
		w.err = damaged("%s where %s belongs", quote.Short(word), want)
	}
}

// scanEndedWords is bufio.ScanWords, but a word that no space follows may have lost its end.
func scanEndedWords(data []byte, atEOF bool) (advance int, word []byte, err error) {
	advance, word, err = bufio.ScanWords(data, false)
	if word == nil && atEOF && advance < len(data) {
		return 0, nil, errCutShort
	}
	return advance, word, err
}

// liblinearKeys start the lines of the header, in any order.
var liblinearKeys = []string{"solver_type", "nr_class", "label", "nr_feature", "bias"}

// header returns the words that follow each key, up to the weights.
func (w *words) header() map[string][]string {
	values, key := map[string][]string{}, ""
	for word := w.next(); word != "w" && w.err == nil; word = w.next() {
		switch {
		case slices.Contains(liblinearKeys, word) && values[word] == nil:
			key, values[word] = word, []string{}
		case len(values[key]) == 0 || key == "label" && len(values[key]) <= MaxClasses:
			values[key] = append(values[key], word)
		default:
			w.reject(word, "a new key")
		}
	}
	return values
}

func (w *words) integer(word string) int {
	n, err := strconv.ParseInt(word, 10, 32)
	if err != nil {
		w.reject(word, "an integer")
	}
	return int(n)
}

func (w *words) number(word string) float64 {
	x, err := strconv.ParseFloat(word, 64)
	if err != nil {
		w.reject(word, "a number")
	}
	return x
}

// readLIBLINEAR grows the model as weights arrive, whatever the header claims.
func readLIBLINEAR(r io.Reader) (*Model, error) {
	w := &words{in: bufio.NewScanner(r)}
	w.in.Split(scanEndedWords)
	header := w.header()
	if kind := header["solver_type"]; len(kind) > 0 && !slices.Contains([]string{"L2R_LR", "L2R_LR_DUAL", "L1R_LR"}, kind[0]) {
		return nil, fmt.Errorf("the LIBLINEAR model is of type %s, not logistic; train it with -s 0, 6 or 7", quote.Short(kind[0]))
	}
	for _, key := range liblinearKeys {
		if len(header[key]) == 0 {
			return nil, cmp.Or(w.err, damaged("its header lacks %s", key))
		}
	}
	m, n, bias := &Model{cols: w.integer(header["nr_feature"][0])}, w.integer(header["nr_class"][0]), w.number(header["bias"][0])
	if n < 2 || n > MaxClasses {
		return nil, cmp.Or(w.err, fmt.Errorf("the model has %d classes; it needs 2 to %d", n, MaxClasses))
	}
	for _, label := range header["label"] {
		m.classes = append(m.classes, strconv.Itoa(w.integer(label)))
	}
	if len(m.classes) != n {
		return nil, cmp.Or(w.err, damaged("it has %d labels for %d classes", len(m.classes), n))
	}
	var weights []float64
	for j := 0; j < m.cols && w.err == nil; j++ {
		for range m.vectors() {
			weights = append(weights, w.number(w.next()))
		}
	}
	if w.err != nil {
		return nil, w.err
	}
	m.setWeights(weights)
	for k := 0; k < len(m.intercepts) && bias >= 0; k++ {
		m.intercepts[k] = bias * w.number(w.next())
	}
	if w.err == nil && (w.in.Scan() || w.in.Err() != nil) {
		w.reject(w.in.Text(), "the end")
	}
	return m, w.err
}
