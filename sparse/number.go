package sparse

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// A window shows a token, and eight bytes on either side of its longest quick
// form. Its fixed size lets the compiler drop the bounds checks.
type window [windowLead + 32 + 8]byte

const (
	windowLead = 8
	eachByte   = 0x0101010101010101
)

var (
	powersOfTen = [16]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}
	// lastBytes[n] masks the last n bytes of a word.
	lastBytes = [16]uint64{0, 0xff << 56, 0xffff << 48, 0xffffff << 40, 0xffffffff << 32,
		0xffffffffff << 24, 0xffffffffffff << 16, 0xffffffffffffff << 8, 0xffffffffffffffff}
	// divisors holds 10ⁿ at 2n, and −10ⁿ after it.
	divisors = func() (out [32]float64) {
		for n := range len(out) / 2 {
			out[2*n], out[2*n+1] = math.Pow10(n), -math.Pow10(n)
		}
		return out
	}()
)

func (w *window) at(k int) byte     { return w[windowLead+k&31] }
func (w *window) word(k int) uint64 { return binary.LittleEndian.Uint64(w[windowLead+k&31:]) }

// blanks has a bit for each byte of x, of which the lowest marks the first
// that is a space or below.
func blanks(x uint64) uint64 {
	return (x - (' '+1)*eachByte) &^ x & (0x80 * eachByte) * 0x02040810204081 >> 56
}

// notDigits is nonzero in each byte of x, less '0', that is above 9.
func notDigits(x uint64) uint64 { return (x + 0x76*eachByte | x) & (0x80 * eachByte) }

// leading counts the digits that start at offset k, up to seven.
func (w *window) leading(k int) int {
	return bits.TrailingZeros64(notDigits(w.word(k)^'0'*eachByte)|1<<63) >> 3
}

// before returns the n ≤ 8 bytes before offset end, each less '0'.
func (w *window) before(end, n int) uint64 {
	return (binary.LittleEndian.Uint64(w[end&31:]) ^ '0'*eachByte) & lastBytes[n&15]
}

// decimal returns the number that eight digits spell.
func decimal(x uint64) uint64 {
	x = (x * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (x & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32
}

// length returns the length of the token, or 24 if it is no shorter.
func (w *window) length() int {
	return bits.TrailingZeros64(blanks(w.word(0)) | blanks(w.word(8))<<8 | blanks(w.word(16))<<16 | 1<<24)
}

// quickPair reads a token of the commonest spelling, as in 1234:-0.5678.
// Its at most 15 digits are exact as an integer, and so is their power of ten,
// so one division rounds correctly.
func (w *window) quickPair(end int) (index uint64, value float64, ok bool) {
	colon, negative := w.leading(0), 0
	if w.at(colon+1) == '-' {
		negative = 1
	}
	start := colon + 1 + negative
	mantissa, point := uint64(w.at(start)-'0'), start+1
	if colon == 0 || w.at(colon) != ':' || mantissa > 9 {
		return 0, 0, false
	}
	if w.at(point)-'0' <= 9 {
		point = start + w.leading(start)
		mantissa = decimal(w.before(point, point-start))
	}
	places := 0
	if point != end {
		places = end - point - 1
		var high uint64
		if places > 8 {
			high = w.before(end-8, places-8)
			mantissa = mantissa*powersOfTen[(places-8)&15] + decimal(high)
		}
		low := w.before(end, min(places, 8))
		if w.at(point) != '.' || notDigits(high)|notDigits(low) != 0 || end-start > 16 {
			return 0, 0, false
		}
		mantissa = mantissa*powersOfTen[min(places, 8)&15] + decimal(low)
	}
	return decimal(w.before(colon, colon)), float64(int64(mantissa)) / divisors[(2*places+negative)&31], true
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
