package sparse

import (
	"errors"
	"io"
	"unsafe"

	"github.com/anita/anita/internal/mmap"
)

// Read reads LIBSVM text: on each line a label, then index:value pairs.
//
//	+1 3:0.5 10:-2
//	spam:2.5 qid:7 4:1 # a word for a label, a row weight, a query, a comment
//
// It takes gzip, bzip2, UTF-8 and UTF-16, and any line ends. Numbers are
// correctly rounded. Each row comes out sorted and without zeros.
// A fault in the text is a [*ParseError].
func Read(r io.Reader, opts ReadOptions) (*Dataset, error) {
	var (
		ptr                  spool[int64]
		idx                  spool[int32]
		val, labels, weights spool[float64]
	)
	defer func() { ptr.free(); idx.free(); val.free(); labels.free(); weights.free() }()
	d := &Dataset{X: &Matrix{}, ZeroBased: opts.ZeroBased}
	err := errors.Join(ptr.add(0), Scan(r, opts, func(block *Dataset) error {
		a := block.X.csr
		for i := range a.Ptr {
			a.Ptr[i] += int64(idx.len)
		}
		var err error
		if block.Weights != nil {
			err = errors.Join(weights.pad(labels.len, 1), weights.add(block.Weights...))
		}
		d.X.cols, d.Names = max(d.X.cols, block.X.cols), block.Names
		return errors.Join(err, ptr.add(a.Ptr[1:]...), idx.add(a.Idx...), val.add(a.Val...), labels.add(block.Labels...))
	}))
	if err == nil && weights.len > 0 {
		err = weights.pad(labels.len, 1)
		d.Weights = weights.drain()
	}
	if err != nil {
		return nil, err
	}
	a := &d.X.csr
	a.Ptr, a.Idx, a.Val, d.Labels = ptr.drain(), idx.drain(), val.drain(), labels.drain()
	return d, nil
}

// spool collects numbers whose count is not known ahead. Its pages lie outside
// the Go heap and go back to the system as they are drained, so reading needs
// little more memory than its result. Growing a slice would need over twice that.
type spool[T int32 | int64 | float64] struct {
	pages [][]byte
	room  []T // what is left of the last page
	len   int
}

const pageBytes = 2 << 20

// view returns the bytes b as numbers. b must be aligned for them.
func view[T int32 | int64 | float64](b []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/int(unsafe.Sizeof(T(0))))
}

func (s *spool[T]) add(values ...T) error {
	for len(values) > 0 {
		if len(s.room) == 0 {
			page, err := mmap.Scratch(pageBytes)
			if err != nil {
				return errors.New("out of memory; anita convert writes a file that need not fit in it")
			}
			s.pages, s.room = append(s.pages, page), view[T](page)
		}
		n := copy(s.room, values)
		s.room, values, s.len = s.room[n:], values[n:], s.len+n
	}
	return nil
}

// pad adds value until there are n numbers.
func (s *spool[T]) pad(n int, value T) (err error) {
	for s.len < n && err == nil {
		err = s.add(value)
	}
	return err
}

// drain moves the numbers to a slice.
func (s *spool[T]) drain() []T {
	out := mmap.Large[T](s.len)
	for rest := out; len(s.pages) > 0; s.pages = s.pages[1:] {
		rest = rest[copy(rest, view[T](s.pages[0])):]
		_ = mmap.Free(s.pages[0]) // it fails only for memory that was not mapped
	}
	return out
}

func (s *spool[T]) free() {
	s.len = 0
	s.drain()
}
