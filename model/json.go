package model

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	jsonFormat = "anita-model"
	// jsonVersion is the newest. A model is written in the oldest that can hold it.
	jsonVersion = 3
)

// jsonHeader is the part that every version shares.
type jsonHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// jsonModel is what docs/formats.md describes. Version 2 adds Multinomial, and classes with spaces.
// Version 3 adds Training.
type jsonModel struct {
	jsonHeader

	Classes     []string      `json:"classes"`
	Columns     int64         `json:"columns"`
	ZeroBased   bool          `json:"zero_based"`
	Normalize   bool          `json:"normalize"`
	Unfinished  bool          `json:"unfinished"`
	Multinomial bool          `json:"multinomial,omitzero"`
	Training    *jsonTraining `json:"training,omitzero"`
	Checksum    uint32        `json:"checksum"`
	Intercepts  []float64     `json:"intercepts"`
	Indices     []int32       `json:"indices,omitzero"`
	Weights     [][]float64   `json:"weights,omitzero"`
}

// checksum covers the content and not its spelling, so that a file may be reformatted.
// vector returns each of the n weight vectors.
func (j *jsonModel) checksum(n int, vector func(k int) []float64) uint32 {
	sum := crc32.NewIEEE()
	put := func(data any) { _ = binary.Write(sum, binary.LittleEndian, data) } // a hash takes anything
	for _, class := range j.Classes {
		put([]byte(class + "\n"))
	}
	put(j.Columns)
	put([]bool{j.ZeroBased, j.Normalize, j.Unfinished})
	if j.Version > 1 {
		put(j.Multinomial)
	}
	if j.Training != nil {
		put(j.Training.training())
	}
	put(j.Intercepts)
	put(j.Indices)
	var buf []byte
	for k := range n {
		for piece := range slices.Chunk(vector(k), 1<<10) {
			buf, _ = binary.Append(buf[:0], binary.LittleEndian, piece)
			_, _ = sum.Write(buf)
		}
	}
	return sum.Sum32()
}

// oldestVersion returns the first version that can hold m.
func (m *Model) oldestVersion() int {
	spaced := func(class string) bool {
		return strings.ContainsFunc(class, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	}
	if m.training != nil {
		return 3
	}
	if m.multinomial || slices.ContainsFunc(m.classes, spaced) {
		return 2
	}
	return 1
}

func (m *Model) writeJSON(w io.Writer) error {
	j := jsonModel{
		jsonHeader: jsonHeader{jsonFormat, m.oldestVersion()},
		Classes:    m.classes, Columns: int64(m.cols), Intercepts: m.intercepts, Training: m.training.toJSON(),
		ZeroBased: m.zeroBased, Normalize: m.normalize, Unfinished: m.unfinished, Multinomial: m.multinomial,
	}
	if m.index != nil {
		j.Indices = append([]int32{}, m.index.List()...)
	}
	buffer := make([]float64, 0, m.weights.Rows)
	vector := func(k int) []float64 { return m.appendVector(buffer, k) }
	j.Checksum = j.checksum(m.vectors(), vector)

	// Package json would hold the whole text in memory, so the weights are streamed.
	head, err := json.Marshal(j)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // it keeps its first error for Flush
	fmt.Fprintf(out, `%s,"weights":[`, head[:len(head)-len("}")])
	for k := range m.vectors() {
		if k > 0 {
			_ = out.WriteByte(',')
		}
		writeArray(out, vector(k))
	}
	_, _ = out.WriteString("]}\n")
	return out.Flush()
}

// writeArray writes finite numbers as a JSON array.
func writeArray(out *bufio.Writer, numbers []float64) {
	var text [32]byte
	_ = out.WriteByte('[')
	for k, x := range numbers {
		if k > 0 {
			_ = out.WriteByte(',')
		}
		_, _ = out.Write(strconv.AppendFloat(text[:0], x, 'g', -1, 64))
	}
	_ = out.WriteByte(']')
}

func readJSON(r io.Reader) (*Model, error) {
	data, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	// A field of the wrong type does not stop decoding, so a newer file still tells its version.
	var j jsonModel
	err = json.Unmarshal(data, &j)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, damaged("at byte %d, %w", syntax.Offset, err)
	}
	vector := func(k int) []float64 { return j.Weights[k] }
	switch {
	case j.Format != jsonFormat:
		return nil, fmt.Errorf("not an anita model: its \"format\" is not %q", jsonFormat)
	case j.Version > jsonVersion:
		return nil, fmt.Errorf("model format version %d, and this release reads up to %d; use a newer anita", j.Version, jsonVersion)
	case err != nil:
		return nil, damaged("%.120s", err.Error())
	case j.Version < 1 || j.Checksum != j.checksum(len(j.Weights), vector) || int64(int(j.Columns)) != j.Columns:
		return nil, damaged("its version or its checksum is wrong")
	}
	return j.model()
}

func (j *jsonModel) model() (*Model, error) {
	m := &Model{
		classes: j.Classes, cols: int(j.Columns), training: j.Training.training(),
		zeroBased: j.ZeroBased, normalize: j.Normalize, unfinished: j.Unfinished, multinomial: j.Multinomial,
	}
	err := checkClasses(m.classes)
	if err == nil && j.Indices != nil {
		err = m.setColumns(j.Indices)
	}
	switch {
	case err != nil:
		return nil, damaged("%w", err)
	case j.Version < m.oldestVersion():
		return nil, damaged("version %d cannot hold it", j.Version)
	case len(j.Weights) != m.vectors() || len(j.Intercepts) != m.vectors():
		return nil, damaged("%d weight vectors and %d intercepts for %d classes", len(j.Weights), len(j.Intercepts), len(m.classes))
	case slices.ContainsFunc(j.Weights, func(w []float64) bool { return len(w) != m.height() }):
		return nil, damaged("a vector has other than %d weights", m.height())
	}
	m.allocate(m.height())
	for k, w := range j.Weights {
		m.setVector(k, w)
	}
	copy(m.intercepts, j.Intercepts)
	return m, nil
}
