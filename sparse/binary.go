package sparse

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/sparse/internal/magic"
	"github.com/anita/anita/sparse/internal/mmap"
)

// The layout is in docs/formats.md. The counts come last, so that a file can
// be written in one pass.
const (
	binaryVersion = 1
	headerBytes   = 16
	trailerBytes  = 40
	checksumBytes = 4
)

const (
	flagWeights = 1 << iota
	flagZeroBased
)

// trailer is the end of a file, but for the checksum.
type trailer struct {
	Rows, Cols, NonZeros, NameBytes uint64
	Flags                           uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// OpenBinary maps a file that [WriteBinary] wrote, or reads it where the
// system cannot map. It checks the whole file first. The file must not be
// changed in place until [Dataset.Close]; a fit that finds it cut short fails.
func OpenBinary(path string) (*Dataset, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if size := info.Size(); size > 0 && size <= math.MaxInt {
		if data, err := mmap.File(f, int(size)); err == nil {
			return decodeMapped(data, path)
		}
	}
	d, err := ReadBinary(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return d, nil
}

func decodeMapped(data []byte, path string) (d *Dataset, err error) {
	err = fault.Guard(func() error {
		if d, err = decodeBinary(data); err == nil {
			// These are the caller's to change, and the mapping is read-only.
			d.Labels, d.Weights = slices.Clone(d.Labels), slices.Clone(d.Weights)
		}
		return err
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), mmap.Free(data))
	}
	d.mapping = &mapping{data: data}
	d.X.mapping = d.mapping
	return d, nil
}

// ReadBinary reads into memory what [WriteBinary] wrote.
func ReadBinary(r io.Reader) (*Dataset, error) {
	data, err := io.ReadAll(r)
	if err != nil {
		return nil, explain(err)
	}
	return decodeBinary(data)
}

var errDamaged = errors.New("the file is cut short or damaged; convert it again")

// readTrailer checks a file's version, and its counts against its size. end holds its last bytes.
func readTrailer(header, end []byte, size int64) (t trailer, err error) {
	if len(header) < headerBytes || !strings.HasPrefix(string(header), magic.BinaryPrefix) {
		return t, fmt.Errorf("no binary CSR header: %w", errDamaged)
	}
	if version := binary.LittleEndian.Uint64(header[len(magic.BinaryPrefix):]); version != binaryVersion {
		return t, fmt.Errorf("format version %d, and this release reads version %d; use a newer anita", version, binaryVersion)
	}
	_, err = binary.Decode(end, binary.LittleEndian, &t)
	want := headerBytes + 12*t.NonZeros + 8*(1+t.Rows*uint64(2+t.Flags&flagWeights)) + t.NameBytes + trailerBytes
	if err != nil || max(t.Rows, t.NonZeros, t.NameBytes) > uint64(size) || want != uint64(size) || t.Cols > MaxColumns ||
		t.Flags > flagWeights|flagZeroBased {
		return t, fmt.Errorf("the counts do not fit the size: %w", errDamaged)
	}
	return t, nil
}

func checkSum(sum uint32, end []byte) error {
	if sum != binary.LittleEndian.Uint32(end[len(end)-checksumBytes:]) {
		return fmt.Errorf("wrong checksum: %w", errDamaged)
	}
	return nil
}

func decodeBinary(data []byte) (*Dataset, error) {
	t, err := readTrailer(data[:min(headerBytes, len(data))], data[max(len(data)-trailerBytes, 0):], int64(len(data)))
	if err == nil {
		err = checkSum(crc32.Checksum(data[:len(data)-checksumBytes], castagnoli), data)
	}
	if err != nil {
		return nil, err
	}
	rest := data[headerBytes:]
	take := func(n uint64) (part []byte) {
		part, rest = rest[:n], rest[n:]
		return part
	}
	val, ptr := numbers[float64](take(8*t.NonZeros)), numbers[int64](take(8*t.Rows+8))
	d := &Dataset{Labels: numbers[float64](take(8 * t.Rows))}
	if t.Flags&flagWeights != 0 {
		d.Weights = numbers[float64](take(8 * t.Rows))
	}
	idx := numbers[int32](take(4 * t.NonZeros))
	return t.complete(d, ptr, idx, val, take(t.NameBytes))
}

// complete gives d, which has its labels and weights, the rest.
func (t trailer) complete(d *Dataset, ptr []int64, idx []int32, val []float64, names []byte) (_ *Dataset, err error) {
	d.ZeroBased = t.Flags&flagZeroBased != 0
	if len(names) > 0 {
		d.Names = strings.Split(string(names), "\n")
	}
	// A checksum shows only that the file is as it was written.
	if d.X, err = New(int(t.Cols), ptr, idx, val); err == nil {
		err = d.Validate()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", err, errDamaged)
	}
	return d, nil
}

// numbers returns little-endian bytes as numbers, in place if this CPU allows.
func numbers[T element](b []byte) []T {
	if binary.NativeEndian.Uint16([]byte{1, 0}) == 1 {
		return view[T](b)
	}
	out := make([]T, len(view[T](b)))
	_, _ = binary.Decode(b, binary.LittleEndian, out) // the sizes match
	return out
}
