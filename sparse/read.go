package sparse

import (
	"errors"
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
	var (
		ptr                  spool[int64]
		idx                  spool[int32]
		val, labels, weights spool[float64]
	)
	defer func() { ptr.free(); idx.free(); val.free(); labels.free(); weights.free() }()
	d := &Dataset{X: &Matrix{}, ZeroBased: opts.ZeroBased}
	err := errors.Join(ptr.add(0), scan(r, opts, func(block *Dataset, part float64) error {
		a := block.X.csr
		// The first block tells how many entries to expect, which saves a copy.
		if expected := 1.05 * float64(len(a.Idx)) / part; labels.len == 0 && expected < maxExpected {
			idx.expect(int(expected))
			val.expect(int(expected))
		}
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
