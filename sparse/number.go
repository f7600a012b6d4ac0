package sparse

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

var powersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// digits reads the up to eight digits that s starts with, all at once.
// s must hold eight bytes.
func digits(s []byte) (value uint64, n int) {
	w := binary.LittleEndian.Uint64(s) ^ 0x3030303030303030
	n = bits.TrailingZeros64((w+0x7676767676767676|w)&0x8080808080808080) >> 3
	w = (w << uint(64-8*n) * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (w & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32, n
}

// quickNumber reads the plain decimal at text[i:], and returns where it ends.
// With at most 15 digits, both the digits and the power of ten are exact, so
// one division rounds correctly. For anything else it returns i.
func quickNumber(text []byte, i int) (x float64, end int) {
	var sign uint64
	if text[i] == '-' {
		sign = 1
	}
	start := i + int(sign)
	mantissa := uint64(text[start] - '0')
	end = start + 1
	if mantissa > 9 {
		return 0, i
	}
	if text[end]-'0' <= 9 {
		mantissa, end = digits(text[start:])
		end += start
	}
	x = float64(int64(mantissa))
	if text[end] == '.' {
		whole := end - start
		part, n := digits(text[end+1:])
		mantissa = mantissa*powersOfTen[n&15] + part
		if n == 8 {
			part, more := digits(text[end+9:])
			mantissa, n = mantissa*powersOfTen[more&15]+part, n+more
		}
		if whole+n > 15 {
			return 0, i
		}
		x, end = float64(int64(mantissa))/float64(int64(powersOfTen[n])), end+1+n
	}
	return math.Float64frombits(math.Float64bits(x) | sign<<63), end
}

// parseNumber reads any decimal, nan and inf included. A number too large for
// float64 is infinite.
func parseNumber(s []byte) (x float64, ok bool) {
	x, err := strconv.ParseFloat(string(s), 64)
	hex := bytes.IndexByte(s, 'x') >= 0 || bytes.IndexByte(s, 'X') >= 0
	return x, (err == nil || math.IsInf(x, 0)) && !hex
}

// appendNumber writes x in the shortest form that reads back exactly, and
// whole numbers without an exponent, since other tools read labels as integers.
func appendNumber(dst []byte, x float64) []byte {
	if x == math.Trunc(x) && math.Abs(x) < 1e15 {
		return strconv.AppendFloat(dst, x, 'f', -1, 64)
	}
	return strconv.AppendFloat(dst, x, 'g', -1, 64)
}
