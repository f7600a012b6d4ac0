package datafile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse/internal/magic"
)

const (
	npyPrefix      = "\x93NUMPY"
	maxHeaderBytes = 1 << 16
)

// The header is a Python dictionary. These pick out a plain type, a shape
// with at most one long side, and a shape of two rows.
var (
	typePattern  = regexp.MustCompile(`'descr': *'([<>|])([biufSU])([1-9][0-9]{0,4})'`)
	vectorShape  = regexp.MustCompile(`'shape': *\((?:([0-9]{1,18})L?, *1?L?)?\)`)
	twoRowsShape = regexp.MustCompile(`'shape': *\(2L?, *([0-9]{1,18})L?\)`)
)

// array is a NumPy vector whose header has been read.
type array struct {
	in       *bufio.Reader
	order    binary.ByteOrder
	kind     byte
	size     int // of an element, in bytes
	count    int64
	byColumn bool // in Fortran's order
}

// readArray opens the array in r and hands it to read. name stands for r in errors.
func readArray[T any](r io.Reader, name string, shape *regexp.Regexp, read func(*array) (T, error)) (out T, err error) {
	a, err := openArray(r, shape)
	if err == nil {
		out, err = read(a)
	}
	if err != nil {
		return out, fmt.Errorf("%s: %w", name, err)
	}
	return out, nil
}

// openArray opens an array whose shape matches the pattern. count is the pattern's number.
func openArray(r io.Reader, shapePattern *regexp.Regexp) (*array, error) {
	a := &array{in: bufio.NewReaderSize(r, maxHeaderBytes), order: binary.LittleEndian, count: 1}
	header, err := a.header()
	if err != nil {
		return nil, err
	}
	typ, shape := typePattern.FindStringSubmatch(header), shapePattern.FindStringSubmatch(header)
	if strings.Contains(header, "'|O'") {
		return nil, errors.New("an array of Python objects or of StringDType cannot be read; save numpy.array(y.tolist())")
	}
	if typ == nil || shape == nil {
		return nil, fmt.Errorf("%s is not a vector of numbers or strings; convert it with astype and ravel", quote.Short(header))
	}
	if typ[1] == ">" {
		a.order = binary.BigEndian
	}
	a.byColumn = strings.Contains(header, "'fortran_order': True")
	// The patterns admit only numbers that parse.
	a.size, _ = strconv.Atoi(typ[3])
	a.kind = typ[2][0]
	if a.kind == 'U' {
		a.size *= 4
	}
	if shape[1] != "" {
		a.count, _ = strconv.ParseInt(shape[1], 10, 64)
	}
	return a, nil
}

func (a *array) header() (string, error) {
	start, err := a.in.Peek(len(npyPrefix) + 6)
	if err != nil || string(start[:len(npyPrefix)]) != npyPrefix {
		return "", errors.New("not a NumPy array; write it with numpy.save")
	}
	skip, size := 10, uint32(binary.LittleEndian.Uint16(start[8:]))
	if start[6] > 1 {
		skip, size = 12, min(binary.LittleEndian.Uint32(start[8:]), maxHeaderBytes)
	}
	header := make([]byte, skip+int(size))
	if _, err := io.ReadFull(a.in, header); err != nil {
		return "", damaged(magic.NumPy, err)
	}
	return string(header[skip:]), nil
}

func (a *array) text() bool { return a.kind == 'S' || a.kind == 'U' }

// collect decodes every element. Its memory follows the bytes that are there,
// not the count that the header claims.
func collect[T any](a *array, decode func([]byte) (T, error)) ([]T, error) {
	var out []T
	const bufferBytes = 32 << 10
	most := max(1, bufferBytes/a.size)
	buf := make([]byte, most*a.size)
	for left := a.count; left > 0; {
		n := int(min(left, int64(most)))
		if _, err := io.ReadFull(a.in, buf[:n*a.size]); err != nil {
			return nil, damaged(magic.NumPy, err)
		}
		if len(out)+n > cap(out) {
			out = append(make([]T, 0, min(a.count, 4*int64(len(out)+n))), out...)
		}
		for element := range slices.Chunk(buf[:n*a.size], a.size) {
			v, err := decode(element)
			if err != nil {
				return nil, err
			}
			out = append(out, v)
		}
		left -= int64(n)
	}
	// Reaching the end is what makes a zip member check its checksum.
	if _, err := a.in.ReadByte(); err != nil && !errors.Is(err, io.EOF) {
		return nil, damaged(magic.Zip, err)
	}
	return out, nil
}

func readStrings(a *array) ([]string, error) {
	if !a.text() {
		return nil, errors.New("numbers where strings belong; write the file with scipy.sparse.save_npz")
	}
	return collect(a, func(b []byte) (string, error) {
		if a.kind == 'S' {
			return strings.TrimRight(string(b), "\x00"), nil
		}
		var runes []rune
		for code := range slices.Chunk(b[:(len(bytes.TrimRight(b, "\x00"))+3)&^3], 4) {
			runes = append(runes, rune(a.order.Uint32(code)))
		}
		return string(runes), nil
	})
}

func readNumbers[T int32 | int64 | float64](a *array) ([]T, error) {
	if a.text() || !slices.Contains([]int{1, 2, 4, 8}, a.size) || a.kind == 'f' && a.size < 4 {
		return nil, fmt.Errorf("type %c%d is not supported; convert it with astype(float)", a.kind, a.size)
	}
	_, float := any(T(0)).(float64)
	return collect(a, func(b []byte) (T, error) {
		x := a.number(b)
		if !float && float64(T(x)) != x {
			return 0, fmt.Errorf("%v is out of range for an index; save the matrix again", x)
		}
		return T(x), nil
	})
}

// readTwoRows reads an array of indices with the shape (2, n).
func readTwoRows(a *array) (rows [2][]int32, err error) {
	a.count *= 2
	both, err := readNumbers[int32](a)
	if err != nil || !a.byColumn {
		return [2][]int32{both[:len(both)/2], both[len(both)/2:]}, err
	}
	for k, index := range both {
		rows[k%2] = append(rows[k%2], index)
	}
	return rows, nil
}

func (a *array) number(b []byte) float64 {
	bits := uint64(b[0])
	switch a.size {
	case 2:
		bits = uint64(a.order.Uint16(b))
	case 4:
		bits = uint64(a.order.Uint32(b))
	case 8:
		bits = a.order.Uint64(b)
	}
	switch spare := 64 - 8*a.size; {
	case a.kind == 'i':
		return float64(int64(bits<<spare) >> spare)
	case a.kind != 'f':
		return float64(bits)
	case a.size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}
