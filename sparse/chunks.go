package sparse

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

// maxLineBytes is the longest line of text that the reader takes.
const maxLineBytes = 64 << 20

// chunkBytes keeps a chunk and what is parsed from it in the L2 cache.
const chunkBytes = 256 << 10

// padding follows each chunk, so that the parser can look ahead without checks.
const padding = len(window{})

var errLongLine = fmt.Errorf("the line is longer than the limit of %d MiB; check that this is LIBSVM text", maxLineBytes>>20)

// chunker cuts text into pieces of whole lines.
type chunker struct {
	in      io.Reader
	rest    []byte // the start of a line that the last chunk could not take
	afterCR bool   // the last chunk ended in CR, so an LF would end the same line
	err     error
}

// next reuses buf for the next chunk, which ends with a line end and has room
// for padding. It returns as soon as it has a line, so that pipes stream.
func (c *chunker) next(buf []byte) ([]byte, error) {
	var long spool[byte] // the start of a line that outgrows buf
	defer long.free()
	buf, c.rest = append(buf[:0], c.rest...), c.rest[:0]
	for c.err == nil {
		old := len(buf)
		buf = c.read(buf)
		first := bytes.IndexAny(buf[old:], "\r\n")
		switch {
		case first < 0 && long.len+len(buf) > maxLineBytes || long.len+old+first > maxLineBytes:
			c.err = errLongLine
		case first >= 0:
			end := bytes.LastIndexAny(buf, "\r\n") + 1
			c.rest, c.afterCR = append(c.rest, buf[end:]...), buf[len(buf)-1] == '\r'
			return join(&long, buf[:end])
		case len(buf) >= chunkBytes:
			c.err, buf = cmp.Or(long.add(buf...), c.err), buf[:0]
		}
	}
	if long.len+len(buf) > 0 && errors.Is(c.err, io.EOF) {
		return join(&long, append(buf, '\n'))
	}
	return nil, c.err
}

// read appends what one read gives.
func (c *chunker) read(buf []byte) []byte {
	old := len(buf)
	buf = slices.Grow(buf, chunkBytes+padding)
	n, err := c.in.Read(buf[old : old+chunkBytes])
	buf, c.err = buf[:old+n], err
	if c.afterCR && n > 0 {
		c.afterCR = false
		if buf[0] == '\n' {
			return slices.Delete(buf, 0, 1)
		}
	}
	return buf
}

// join returns what long holds, followed by tail, with room for padding.
func join(long *spool[byte], tail []byte) ([]byte, error) {
	if long.len == 0 {
		return slices.Grow(tail, padding), nil
	}
	size := long.len + len(tail)
	if err := cmp.Or(long.add(tail...), long.pad(size+padding, 0)); err != nil {
		return nil, err
	}
	return long.drain()[:size], nil
}
