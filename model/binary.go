package model

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"
	"unsafe"

	"github.com/anita/anita/internal/vector"
)

// The layout is in docs/formats.md.
const (
	binaryPrefix = "\x89ANITM\r\n"
	// binaryVersion is the newest. It adds a Training, and a model without one is written as version 1.
	binaryVersion = 2
	checksumBytes = 4
)

// The format pads a column's weights to a multiple of 4, as the table in memory does, so the table is read in place.
var _ [4]float64 = [vector.Lanes]float64{}

const (
	flagZeroBased = 1 << iota
	flagNormalize
	flagUnfinished
	flagMultinomial
	flagIndexed
	flagsEnd
)

type binaryHeader struct {
	Prefix                             [len(binaryPrefix)]byte
	Version, Flags                     uint32
	Columns, Height, Vectors, NameSize uint64
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (m *Model) flags() map[uint32]*bool {
	return map[uint32]*bool{
		flagZeroBased: &m.zeroBased, flagNormalize: &m.normalize, flagUnfinished: &m.unfinished, flagMultinomial: &m.multinomial,
	}
}

func (m *Model) writeBinary(w io.Writer) error {
	names := strings.Join(m.classes, "\n")
	h := binaryHeader{
		Prefix: [len(binaryPrefix)]byte([]byte(binaryPrefix)), Version: 1,
		Columns: uint64(m.cols), Height: uint64(m.height()), Vectors: uint64(m.vectors()), NameSize: uint64(len(names)),
	}
	for flag, set := range m.flags() {
		if *set {
			h.Flags |= flag
		}
	}
	var list []int32
	if m.index != nil {
		h.Flags, list = h.Flags|flagIndexed, m.index.List()
	}
	var training []Training
	if m.training != nil {
		h.Version, training = 2, []Training{*m.training}
	}
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 1<<16) // it keeps its first error for Flush
	for _, part := range []any{h, training, []byte(names), list, m.intercepts} {
		_ = binary.Write(out, binary.LittleEndian, part)
	}
	row := make([]float64, m.weights.Stride)
	for at := range m.weights.Rows {
		copy(row, m.weights.Row(at)[:m.vectors()])
		for _, weight := range row {
			_, _ = out.Write(binary.LittleEndian.AppendUint64(out.AvailableBuffer(), math.Float64bits(weight)))
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return binary.Write(w, binary.LittleEndian, sum.Sum32())
}

// readBinary reads a model from at most size bytes, or −1 if that is not known.
func readBinary(r io.Reader, size int64) (*Model, error) {
	if size < 0 { // the header must not decide how much is allocated
		data, err := io.ReadAll(r)
		if err != nil {
			return nil, err
		}
		r, size = bytes.NewReader(data), int64(len(data))
	}
	in := &summedReader{Reader: r}
	var h binaryHeader
	if err := binary.Read(in, binary.LittleEndian, &h); err != nil {
		return nil, readFailure(err)
	}
	if err := h.check(size); err != nil {
		return nil, err
	}
	m, names := &Model{cols: int(h.Columns)}, make([]byte, h.NameSize)
	for flag, set := range m.flags() {
		*set = h.Flags&flag != 0
	}
	if h.Version > 1 {
		m.training = new(Training)
		if err := binary.Read(in, binary.LittleEndian, m.training); err != nil {
			return nil, readFailure(err)
		}
	}
	list := []int32{}
	if h.Flags&flagIndexed != 0 {
		list = make([]int32, h.Height)
	}
	if err := errors.Join(readNumbers(in, names), readNumbers(in, list)); err != nil {
		return nil, readFailure(err)
	}
	if n := bytes.Count(names, []byte("\n")) + 1; n > MaxClasses {
		return nil, damaged("%d classes", n)
	}
	m.classes = strings.Split(string(names), "\n")
	if uint64(m.vectors()) != h.Vectors {
		return nil, damaged("%d weight vectors for %d classes", h.Vectors, len(m.classes))
	}
	m.allocate(int(h.Height))
	if err := errors.Join(readNumbers(in, m.intercepts), readNumbers(in, m.weights.Val)); err != nil {
		return nil, readFailure(err)
	}
	if err := in.checkEnd(); err != nil {
		return nil, err
	}
	if h.Flags&flagIndexed != 0 {
		if err := m.setColumns(list); err != nil {
			return nil, damaged("%w", err)
		}
	}
	return m, nil
}

// check returns an error unless a file of the given size can hold what h claims.
func (h *binaryHeader) check(size int64) error {
	switch {
	case string(h.Prefix[:]) != binaryPrefix || h.Version < 1:
		return damaged("its first bytes are wrong")
	case h.Version > binaryVersion:
		return fmt.Errorf("binary model format version %d, and this release reads up to %d; use a newer anita", h.Version, binaryVersion)
	case h.Flags >= flagsEnd || h.Vectors == 0 || h.Vectors > MaxClasses || h.Height > h.Columns || h.Columns > math.MaxInt32:
		return damaged("its header is out of range")
	case h.NameSize > uint64(size) || h.NameSize+8*h.Height*uint64(vector.Padded(int(h.Vectors))) > uint64(min(size, math.MaxInt)):
		return damaged("%w", errCutShort)
	}
	return nil
}

func readFailure(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return damaged("%w", errCutShort)
	}
	return err
}

// readNumbers fills dst from little-endian bytes, in place if this CPU allows.
func readNumbers[T byte | int32 | float64](r io.Reader, dst []T) error {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		return binary.Read(r, binary.LittleEndian, dst)
	}
	_, err := io.ReadFull(r, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(dst))), len(dst)*int(unsafe.Sizeof(dst[0]))))
	return err
}

// summedReader keeps the checksum of what it has read.
type summedReader struct {
	io.Reader

	sum uint32
}

func (s *summedReader) Read(p []byte) (int, error) {
	const cached = 256 << 10 // a piece is summed while it is still in the cache
	n, err := s.Reader.Read(p[:min(len(p), cached)])
	s.sum = crc32.Update(s.sum, castagnoli, p[:n])
	return n, err
}

// checkEnd reads the checksum, which must be all that is left.
func (s *summedReader) checkEnd() error {
	var end [checksumBytes + 1]byte
	switch n, err := io.ReadFull(s.Reader, end[:]); {
	case n < checksumBytes:
		return readFailure(err)
	case n > checksumBytes || binary.LittleEndian.Uint32(end[:]) != s.sum:
		return damaged("its checksum or its length is wrong")
	}
	return nil
}
