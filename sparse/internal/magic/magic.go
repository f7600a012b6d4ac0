// Package magic tells kinds of file apart by their first bytes.
package magic

import (
	"bufio"
	"errors"
	"io"
	"strings"
)

// Kind is a kind of file, by the name that messages use.
type Kind string

// The kinds. Whatever is not recognised is Text.
const (
	Text    Kind = "text"
	UTF16LE Kind = "UTF-16LE"
	UTF16BE Kind = "UTF-16BE"
	Gzip    Kind = "gzip"
	Bzip2   Kind = "bzip2"
	XZ      Kind = "xz"
	Zstd    Kind = "zstd"
	Zip     Kind = "zip"
	Tar     Kind = "tar"
	NumPy   Kind = "NumPy"
	Binary  Kind = "binary CSR"
)

// Kinds that are only recognised, so that an error can name them.
const (
	Parquet Kind = "Parquet"
	Avro    Kind = "Avro"
	Snappy  Kind = "Snappy"
	LZ4     Kind = "lz4"
	Deflate Kind = "deflate"
)

// BinaryPrefix starts a binary CSR file. Its first byte is not text, and a
// transfer that rewrites line ends would change its last two.
const BinaryPrefix = "\x89ANITA\r\n"

var prefixes = map[string]Kind{
	"\xff\xfe": UTF16LE, "\xfe\xff": UTF16BE, "\x1f\x8b": Gzip, "BZh": Bzip2, "\xfd7zXZ\x00": XZ,
	"\x28\xb5\x2f\xfd": Zstd, "PK\x03\x04": Zip, "\x93NUMPY": NumPy, BinaryPrefix[:6]: Binary,
	"PAR1\x15": Parquet, "Obj\x01": Avro, "\xff\x06\x00\x00sN": Snappy, "\x82SNAPP": Snappy, "\x04\x22\x4d\x18": LZ4,
	"x\x01": Deflate, "x\x9c": Deflate,
}

// Sniff returns the kind of what r holds, without consuming it.
func Sniff(r *bufio.Reader) (Kind, error) {
	head, err := r.Peek(6)
	if err != nil && !errors.Is(err, io.EOF) {
		return Text, err
	}
	for prefix, kind := range prefixes {
		if strings.HasPrefix(string(head), prefix) {
			return kind, nil
		}
	}
	// A zstd file may open with any of sixteen frames that are to be skipped.
	if len(head) > 0 && head[0]&0xf0 == 0x50 && strings.HasPrefix(string(head[1:]), "\x2a\x4d\x18") {
		return Zstd, nil
	}
	// Only what has arrived is looked at, so that a pipe is not kept waiting.
	const tarMark, tarMarkAt = "ustar", 257
	head, _ = r.Peek(min(r.Buffered(), tarMarkAt+len(tarMark)))
	if len(head) > tarMarkAt && string(head[tarMarkAt:]) == tarMark && head[tarMarkAt-1] == 0 {
		return Tar, nil
	}
	return Text, nil
}
