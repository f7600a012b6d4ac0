package sparse

import (
	"io"
	"os"
)

// maxExpected keeps a wrong guess from claiming more than 400 MB.
const maxExpected = 1 << 25

// Read reads LIBSVM text: on each line a label, then index:value pairs.
//
//	+1 3:0.5 10:-2
//	spam:2.5 qid:7 4:1 # a word for a label, a row weight, a query, a comment
//
// It takes gzip, bzip2, UTF-8 and UTF-16, and any line ends. Numbers are
// correctly rounded. Each row comes out sorted and without zeros.
// A fault in the text is a [*ParseError].
func Read(r io.Reader, opts ReadOptions) (*Dataset, error) {
	j := joiner{d: Dataset{ZeroBased: opts.ZeroBased}}
	defer j.free()
	err := scan(r, opts, func(block *Dataset, blocks float64) error {
		// The first block tells how many entries to expect, which saves a copy.
		if expected := 1.05 * float64(block.X.NonZeros()) * blocks; j.rows == 0 && expected < maxExpected {
			j.idx.expect(int(expected))
			j.val.expect(int(expected))
		}
		return j.add(block)
	})
	if err != nil {
		return nil, err
	}
	return j.dataset()
}

// sizeOf returns how many bytes r has, or 0 if that is not known.
func sizeOf(r io.Reader) int64 {
	switch r := r.(type) {
	case interface{ Size() int64 }:
		return r.Size()
	case *os.File:
		if info, err := r.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size()
		}
	}
	return 0
}
