package sparse

import (
	"errors"
	"unsafe"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/sparse/internal/mmap"
)

type element interface {
	byte | int32 | int64 | float64
}

// spool collects numbers whose count is not known ahead, in little more memory
// than they need. Growing a slice would take over twice that.
//
// They go first to a slice of the expected size, and then to pages outside the
// Go heap, which return to the system as they are drained.
type spool[T element] struct {
	expected []T
	pages    [][]byte
	room     []T // what is left of the last of these
	len      int
}

// expect makes room for n numbers in an empty spool.
func (s *spool[T]) expect(n int) {
	s.expected = scratch.Large[T](n)
	s.room = s.expected
}

const pageBytes = 2 << 20

// view returns the bytes b as numbers. b must be aligned for them.
func view[T element](b []byte) []T {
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
	if s.len <= len(s.expected) && s.len > len(s.expected)/8*7 {
		return s.expected[:s.len:s.len]
	}
	out := scratch.Large[T](s.len)
	for rest := out[copy(out, s.expected):]; len(s.pages) > 0; s.pages = s.pages[1:] {
		rest = rest[copy(rest, view[T](s.pages[0])):]
		_ = mmap.Free(s.pages[0]) // it fails only for memory that was not mapped
	}
	return out
}

func (s *spool[T]) free() {
	s.len = 0
	s.drain()
}
