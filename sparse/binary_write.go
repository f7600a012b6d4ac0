package sparse

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/anita/anita/sparse/internal/magic"
)

// WriteBinary writes a binary CSR file in bounded memory. It calls produce,
// which hands it the rows in blocks, as [Scan] does; the Names of each block
// must extend those of the one before.
//
// The values go straight to w. The other parts wait in temporary files in
// dir, or in the system's folder if dir is empty.
func WriteBinary(w io.Writer, dir string, produce func(add func(block *Dataset) error) error) error {
	sum := crc32.New(castagnoli)
	b := binaryWriter{out: io.MultiWriter(w, sum)}
	for i := range b.parts {
		f, err := os.CreateTemp(dir, ".anita-")
		if err != nil {
			return err
		}
		// Where an open file can be removed, not even a crash leaves it behind.
		if os.Remove(f.Name()) != nil {
			defer os.Remove(f.Name())
		}
		defer f.Close()
		b.parts[i] = f
	}
	b.put(b.out, []byte(magic.BinaryPrefix))
	b.put(b.out, uint64(binaryVersion))
	b.put(b.parts[partPtr], int64(0))
	if err := produce(b.add); err != nil {
		return err
	}
	b.finish()
	b.put(w, sum.Sum32())
	return b.err
}

// The parts that follow the values, in file order.
const (
	partPtr = iota
	partLabels
	partWeights
	partIdx
	partCount
)

type binaryWriter struct {
	out     io.Writer
	parts   [partCount]*os.File
	trailer trailer
	names   []string
	buf     []byte
	err     error // the first; nothing is written after it
}

func (b *binaryWriter) put(w io.Writer, data any) {
	if b.err == nil {
		b.buf, b.err = binary.Append(b.buf[:0], binary.LittleEndian, data)
	}
	if b.err == nil {
		_, b.err = w.Write(b.buf)
	}
}

// putAll writes s in pieces, so that a large block is not held twice.
func putAll[T any](b *binaryWriter, w io.Writer, s []T) {
	for piece := range slices.Chunk(s, 1<<16) {
		b.put(w, piece)
	}
}

func (b *binaryWriter) add(d *Dataset) error {
	if b.err == nil {
		b.err = d.Validate()
	}
	if b.err != nil || d.X.Rows() == 0 {
		return b.err
	}
	t := &b.trailer
	if b.err = extends(d, b.names, int(min(t.Rows, 1))); b.err != nil {
		return b.err
	}
	ends, first, weights := slices.Clone(d.X.csr.Ptr[1:]), d.X.csr.Ptr[0], d.Weights
	for i := range ends {
		ends[i] += int64(t.NonZeros) - first
	}
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(ends)) // a later block may have some
	} else {
		t.Flags |= flagWeights
	}
	if d.ZeroBased {
		t.Flags |= flagZeroBased
	}
	putAll(b, b.out, d.X.csr.Val[first:])
	putAll(b, b.parts[partPtr], ends)
	putAll(b, b.parts[partLabels], d.Labels)
	putAll(b, b.parts[partWeights], weights)
	putAll(b, b.parts[partIdx], d.X.csr.Idx[first:])
	b.names = append(b.names, d.Names[len(b.names):]...)
	t.Rows, t.Cols, t.NonZeros = t.Rows+uint64(len(ends)), max(t.Cols, uint64(d.X.cols)), t.NonZeros+uint64(d.X.NonZeros())
	return b.err
}

func (b *binaryWriter) finish() {
	for i, f := range b.parts {
		if b.err != nil || i == partWeights && b.trailer.Flags&flagWeights == 0 {
			continue
		}
		if _, b.err = f.Seek(0, io.SeekStart); b.err == nil {
			_, b.err = io.Copy(b.out, f)
		}
	}
	names := strings.Join(b.names, "\n")
	b.trailer.NameBytes = uint64(len(names))
	b.put(b.out, []byte(names))
	b.put(b.out, b.trailer)
}
