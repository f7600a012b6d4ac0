// Package unzip reads gzip and bzip2 as their own tools do: it takes zeros after
// the last stream, which tapes and block devices leave.
package unzip

import (
	"bufio"
	"compress/bzip2"
	"errors"
	"io"
)

// Gzipper is the gzip.Reader of the standard library, or one like it.
type Gzipper interface {
	io.Reader
	Reset(r io.Reader) error
	Multistream(ok bool)
}

// Gzip returns the content of in, read through z.
func Gzip(z Gzipper, in *bufio.Reader) (io.Reader, error) {
	g := &gzipReader{z, in}
	return g, g.next()
}

type gzipReader struct {
	z  Gzipper
	in *bufio.Reader
}

func (g *gzipReader) next() error {
	err := g.z.Reset(g.in)
	g.z.Multistream(false)
	return err
}

func (g *gzipReader) Read(p []byte) (int, error) {
	for {
		n, err := g.z.Read(p)
		if !errors.Is(err, io.EOF) {
			return n, err
		}
		if n > 0 {
			return n, nil
		}
		if err := skipZeros(g.in); err != nil {
			return 0, err
		}
		if err := g.next(); err != nil {
			return 0, err
		}
	}
}

// skipZeros returns io.EOF if nothing else follows.
func skipZeros(in *bufio.Reader) error {
	for {
		b, err := in.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			return in.UnreadByte()
		}
	}
}

// Bzip2 returns the content of in.
func Bzip2(in *bufio.Reader) io.Reader {
	source := &padded{Reader: in}
	return &bzip2Reader{z: bzip2.NewReader(source), source: source}
}

// errNoStream is what package bzip2 says when two bytes after a whole stream start no other.
const errNoStream = bzip2.StructuralError("bad magic value in continuation file")

type bzip2Reader struct {
	z      io.Reader
	source *padded
	err    error
}

func (b *bzip2Reader) Read(p []byte) (n int, err error) {
	if b.err != nil {
		return 0, b.err
	}
	n, b.err = b.z.Read(p)
	if errors.Is(b.err, errNoStream) && b.source.last == 0 && errors.Is(skipZeros(b.source.Reader), io.EOF) {
		b.err = io.EOF
	} else if b.err != nil && b.source.added > 0 {
		b.err = io.ErrUnexpectedEOF
	}
	return n, b.err
}

// padded adds two zeros to its input, so that every whole file ends in errNoStream.
type padded struct {
	*bufio.Reader

	last  uint16 // the last two bytes
	added int
}

func (p *padded) ReadByte() (byte, error) {
	b, err := p.Reader.ReadByte()
	if errors.Is(err, io.EOF) && p.added < 2 {
		p.added++
		err = nil
	}
	p.last = p.last<<8 | uint16(b)
	return b, err
}
