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

	"github.com/anita/anita/internal/columns"
)

const (
	jsonFormat  = "anita-model"
	jsonVersion = 1
)

// jsonHeader is the part that every version shares.
type jsonHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// jsonModel is version 1, which docs/formats.md describes.
type jsonModel struct {
	jsonHeader

	Classes    []string    `json:"classes"`
	Columns    int64       `json:"columns"`
	ZeroBased  bool        `json:"zero_based"`
	Normalize  bool        `json:"normalize"`
	Unfinished bool        `json:"unfinished"`
	Checksum   uint32      `json:"checksum"`
	Intercepts []float64   `json:"intercepts"`
	Indices    []int32     `json:"indices,omitzero"`
	Weights    [][]float64 `json:"weights,omitzero"`
}

// checksum covers the content and not its spelling, so that a file may be reformatted.
func (j *jsonModel) checksum() uint32 {
	sum := crc32.NewIEEE()
	put := func(data any) { _ = binary.Write(sum, binary.LittleEndian, data) } // a hash takes anything
	for _, class := range j.Classes {
		put([]byte(class + "\n"))
	}
	put(j.Columns)
	put([]bool{j.ZeroBased, j.Normalize, j.Unfinished})
	put(j.Intercepts)
	put(j.Indices)
	var buf []byte
	for _, w := range j.Weights {
		for piece := range slices.Chunk(w, 1<<10) {
			buf, _ = binary.Append(buf[:0], binary.LittleEndian, piece)
			_, _ = sum.Write(buf)
		}
	}
	return sum.Sum32()
}

func (m *Model) writeJSON(w io.Writer) error {
	j := jsonModel{
		jsonHeader: jsonHeader{jsonFormat, jsonVersion},
		Classes:    m.classes, Columns: int64(m.cols), Intercepts: m.intercepts, Weights: m.weights,
		ZeroBased: m.zeroBased, Normalize: m.normalize, Unfinished: m.unfinished,
	}
	if m.index != nil {
		j.Indices = append([]int32{}, m.index.List()...)
	}
	j.Checksum = j.checksum()

	// Package json would hold the whole text in memory, so the weights are streamed.
	j.Weights = nil
	head, err := json.Marshal(j)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // it keeps its first error for Flush
	fmt.Fprintf(out, `%s,"weights":[`, head[:len(head)-len("}")])
	for k, vector := range m.weights {
		if k > 0 {
			_ = out.WriteByte(',')
		}
		writeArray(out, vector)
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
	switch {
	case j.Format != jsonFormat:
		return nil, fmt.Errorf("not an anita model: its \"format\" is not %q", jsonFormat)
	case j.Version > jsonVersion:
		return nil, fmt.Errorf("model format version %d, and this release reads up to %d; use a newer anita", j.Version, jsonVersion)
	case err != nil:
		return nil, damaged("%.120s", err.Error())
	case j.Version < 1 || j.Checksum != j.checksum() || int64(int(j.Columns)) != j.Columns:
		return nil, damaged("its version or its checksum is wrong")
	}
	m := &Model{
		classes: j.Classes, cols: int(j.Columns), intercepts: j.Intercepts, weights: j.Weights,
		zeroBased: j.ZeroBased, normalize: j.Normalize, unfinished: j.Unfinished,
	}
	if j.Indices != nil {
		m.index = new(columns.Index)
	}
	for k, column := range j.Indices {
		if column < 0 || int64(column) >= j.Columns || int(m.index.Add(column)) != k {
			return nil, damaged("index %d is repeated or out of range", column)
		}
	}
	return m, nil
}
