package sparse

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/anita/anita/sparse/internal/magic"
	"github.com/anita/anita/sparse/internal/unzip"
)

// plainText undoes compression and UTF-16, which it recognises by content.
// size is the length of the text, or 0 if that is not known.
func plainText(r io.Reader) (text io.Reader, size int64, err error) {
	in := bufio.NewReaderSize(r, chunkBytes)
	kind, err := magic.Sniff(in)
	switch kind {
	case magic.Gzip:
		unzipped, err := unzip.Gzip(new(gzip.Reader), in)
		if err != nil {
			return nil, 0, err
		}
		in = bufio.NewReader(unzipped)
	case magic.Bzip2:
		in = bufio.NewReader(unzip.Bzip2(in))
	default:
		size = sizeOf(r)
	}
	if err == nil {
		kind, err = magic.Sniff(in)
	}
	switch kind {
	case magic.Tar:
		return nil, 0, errors.New("this is a tar archive; unpack it, and name the file or the folder")
	case magic.Parquet, magic.Avro:
		return nil, 0, fmt.Errorf("this is %s data, not text; write the rows in the libsvm format", kind)
	case magic.Snappy, magic.LZ4, magic.Deflate:
		return nil, 0, fmt.Errorf("this is %s data, not text; unpack it, or compress it with gzip or zstd", kind)
	case magic.Text:
		return in, size, err
	case magic.UTF16LE:
		return &utf16Reader{in: in, order: binary.LittleEndian}, 0, nil
	case magic.UTF16BE:
		return &utf16Reader{in: in, order: binary.BigEndian}, 0, nil
	default:
		return nil, 0, fmt.Errorf("this is %s data, not LIBSVM text; unpack it, or open it with package datafile", kind)
	}
}

// utf16Reader turns UTF-16 into UTF-8.
type utf16Reader struct {
	in    io.Reader
	order binary.ByteOrder
	raw   [1 << 14]byte
	high  rune // the first half of a surrogate pair, or 0
	out   bytes.Buffer
	err   error
}

func (u *utf16Reader) Read(p []byte) (int, error) {
	for u.out.Len() == 0 {
		if u.err != nil {
			return 0, u.err
		}
		u.refill()
	}
	return u.out.Read(p)
}

func (u *utf16Reader) refill() {
	n, err := u.in.Read(u.raw[:])
	if n%2 == 1 && err == nil {
		var more int
		more, err = io.ReadFull(u.in, u.raw[n:n+1])
		n += more
	}
	u.err = err
	if errors.Is(err, io.EOF) && (n%2 == 1 || n == 0 && u.high != 0) {
		u.err = io.ErrUnexpectedEOF
	}
	text := u.out.AvailableBuffer()
	for i := 0; i+1 < n; i += 2 {
		switch r := rune(u.order.Uint16(u.raw[i:])); {
		case u.high != 0:
			text, u.high = utf8.AppendRune(text, utf16.DecodeRune(u.high, r)), 0
		case utf16.IsSurrogate(r):
			u.high = r
		default:
			text = utf8.AppendRune(text, r)
		}
	}
	u.out.Write(text)
}
