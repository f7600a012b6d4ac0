package datafile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"

	"github.com/anita/anita/sparse/internal/magic"
	"github.com/anita/anita/sparse/internal/unzip"
)

// maxWindow bounds the memory that an xz or zstd header can ask for. The
// highest presets use 64 and 128 MiB.
const maxWindow = 256 << 20

// unpack undoes one layer of compression, and finds out what lies under it.
func (f *File) unpack() (err error) {
	var raw io.Reader = f.file
	if f.opts.Progress != nil {
		raw = &counter{Reader: raw, size: f.size, report: f.opts.Progress}
	}
	f.content = bufio.NewReaderSize(raw, 1<<16)
	if f.kind, err = magic.Sniff(f.content); err != nil {
		return err
	}
	var inner io.Reader
	switch f.kind {
	case magic.Gzip:
		inner, err = unzip.Gzip(new(gzip.Reader), f.content)
	case magic.Bzip2:
		inner = unzip.Bzip2(f.content)
	case magic.XZ:
		inner, err = newXZ(f.content)
	case magic.Zstd:
		var z *zstd.Decoder
		if z, err = zstd.NewReader(f.content, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err == nil {
			inner, f.release = z, z.Close
		}
	case magic.NumPy:
		return errors.New("this is a dense NumPy array; write it with scipy.sparse.save_npz")
	default:
		return nil
	}
	if err != nil {
		return damaged(f.kind, err)
	}
	f.content, f.size = bufio.NewReaderSize(explained{inner, f.kind}, 1<<16), 0
	f.kind, err = magic.Sniff(f.content)
	return err
}

// damaged explains a decompressor's error. It does not wrap it, since an
// io.EOF in the chain would pass for the end of the data.
func damaged(kind magic.Kind, err error) error {
	_, large := errors.AsType[*lzma.ErrDictSize](err)
	if large || errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("the %s data needs a window beyond the limit of %d MiB; unpack it first", kind, maxWindow>>20)
	}
	if kind == magic.XZ && strings.Contains(err.Error(), "filter") {
		return errors.New("the xz data uses a filter, such as --delta or --x86, that is not supported; unpack it first")
	}
	return fmt.Errorf("the %s data is cut short or damaged (%s); fetch or write the file again", kind, err.Error())
}

type explained struct {
	io.Reader

	kind magic.Kind
}

func (e explained) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(e.kind, err)
	}
	return n, err
}

// xzReader insists on the stream's footer. Package xz takes a file that ends
// between two blocks for a complete one.
type xzReader struct {
	io.Reader

	source *tailReader
}

func newXZ(r io.Reader) (io.Reader, error) {
	source := &tailReader{Reader: r}
	inner, err := xz.ReaderConfig{DictCap: maxWindow}.NewReader(bufio.NewReader(source))
	return xzReader{inner, source}, err
}

func (x xzReader) Read(p []byte) (int, error) {
	n, err := x.Reader.Read(p)
	if errors.Is(err, io.EOF) && x.source.last != 'Y'<<8|'Z' {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// tailReader remembers the last two bytes that are not zero padding.
type tailReader struct {
	io.Reader

	last uint16
}

func (t *tailReader) Read(p []byte) (int, error) {
	n, err := t.Reader.Read(p)
	for _, b := range p[:n] {
		if b != 0 {
			t.last = t.last<<8 | uint16(b)
		}
	}
	return n, err
}
