package sparse

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/anita/anita/internal/scratch"
)

// ReadBinaryShare reads into memory one of count equal ranges of the rows of a
// file that [WriteBinary] wrote, and of the given size. Every share checks its own
// rows. Share 0 also streams through the file, for its checksum.
func ReadBinaryShare(r io.ReaderAt, size int64, index, count int) (*Dataset, error) {
	if index < 0 || index >= count {
		return nil, fmt.Errorf("share %d of %d", index, count)
	}
	f := sections{r: r}
	header, end := f.bytes(0, min(headerBytes, size)), f.bytes(max(size-trailerBytes, 0), min(trailerBytes, size))
	t, err := readTrailer(header, end, size)
	if err = cmp.Or(f.err, err); err != nil {
		return nil, err
	}
	if index == 0 {
		sum := crc32.New(castagnoli)
		if _, err := io.Copy(sum, io.NewSectionReader(r, 0, size-checksumBytes)); err != nil {
			return nil, err
		}
		if err := checkSum(sum.Sum32(), end); err != nil {
			return nil, err
		}
	}
	rows, entries := int64(t.Rows), int64(t.NonZeros)
	lo, hi := rows*int64(index)/int64(count), rows*int64(index+1)/int64(count)
	at := headerBytes + 8*entries
	ptr := numbers[int64](f.bytes(at+8*lo, 8*(hi-lo+1)))
	first, last := ptr[0], ptr[hi-lo]
	if first < 0 || last < first || last > entries {
		return nil, fmt.Errorf("the row pointers are out of range: %w", errDamaged)
	}
	for i := range ptr {
		ptr[i] -= first
	}
	at += 8 * (rows + 1)
	d := &Dataset{Labels: numbers[float64](f.bytes(at+8*lo, 8*(hi-lo)))}
	if t.Flags&flagWeights != 0 {
		at += 8 * rows
		d.Weights = numbers[float64](f.bytes(at+8*lo, 8*(hi-lo)))
	}
	at += 8 * rows
	idx, val := numbers[int32](f.bytes(at+4*first, 4*(last-first))), numbers[float64](f.bytes(headerBytes+8*first, 8*(last-first)))
	names := f.bytes(at+4*entries, int64(t.NameBytes))
	if f.err != nil {
		return nil, f.err
	}
	return t.complete(d, ptr, idx, val, names)
}

// sections reads parts of a file, and keeps the first error.
type sections struct {
	r   io.ReaderAt
	err error
}

func (s *sections) bytes(at, n int64) []byte {
	b := scratch.Large[byte](int(n+7) &^ 7)[:n] // whole words are aligned for numbers
	if _, err := io.ReadFull(io.NewSectionReader(s.r, at, n), b); s.err == nil && err != nil {
		s.err = explain(err)
	}
	return b
}
