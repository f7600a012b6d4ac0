package sparse

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

// MaxLineBytes is the longest line of text that the reader takes.
const MaxLineBytes = 64 << 20

// chunkBytes keeps a chunk and what is parsed from it in the L2 cache.
const chunkBytes = 256 << 10

// padding follows each chunk, so that the parser can look ahead without checks.
const padding = len(window{})

var errLongLine = fmt.Errorf("the line is longer than the limit of %d MiB; check that this is LIBSVM text", MaxLineBytes>>20)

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
	buf, c.rest = append(buf[:0], c.rest...), c.rest[:0]
	for c.err == nil {
		old := len(buf)
		buf = slices.Grow(buf, chunkBytes+padding)
		var n int
		n, c.err = c.in.Read(buf[old : old+chunkBytes])
		buf = buf[:old+n]
		if c.afterCR && n > 0 {
			if c.afterCR = false; buf[0] == '\n' {
				buf = slices.Delete(buf, 0, 1)
			}
		}
		first := bytes.IndexAny(buf[old:], "\r\n")
		if first < 0 && len(buf) > MaxLineBytes || old+first > MaxLineBytes {
			buf, c.err = nil, errLongLine
		} else if first >= 0 {
			end := bytes.LastIndexAny(buf, "\r\n") + 1
			c.rest, c.afterCR = append(c.rest, buf[end:]...), buf[len(buf)-1] == '\r'
			return buf[:end], nil
		}
	}
	if len(buf) > 0 && errors.Is(c.err, io.EOF) {
		return slices.Grow(append(buf, '\n'), padding), nil
	}
	return nil, c.err
}
