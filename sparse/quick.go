package sparse

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// quickPairs reads pairs of the commonest spelling, as in 1234:-5.678, and stops
// at anything else, or when the row's slices are full. A token's end is found
// apart from its numbers, so the CPU can work on several at once.
func (p *parser) quickPairs(i int) int {
	a := &p.rows.csr
	text, last, n := p.text, int64(p.last), len(a.Idx)
	idx := a.Idx[:min(cap(a.Idx), cap(a.Val))]
	val := a.Val[:len(idx)]
	for i >= windowPrefix && uint(n) < uint(len(idx)) {
		w := (*window)(text[i-windowPrefix : i-windowPrefix+len(window{}) : len(text)])
		end := bits.TrailingZeros64(blanks(w.word(0)) | blanks(w.word(8))<<8 | blanks(w.word(16))<<16 | 1<<24)
		colon := w.leading(0)
		column := int64(decimal(w.before(colon, colon))) - p.base
		if colon == 0 || w.at(colon) != ':' || column < 0 || w.at(end) != ' ' && classes[w.at(end)] == 0 {
			break
		}
		// Scaled data is mostly ±0.ddd, and binary data 1. Both are worth saving a call for.
		negative := w.minus(colon + 1)
		places := end - colon - negative - len(":0.")
		digits := w.before(end, places)
		if uint(places) <= 8 && uint16(w.word(colon+1+negative)) == '0'|'.'<<8 && notDigits(digits) == 0 && digits != 0 {
			val[n] = float64(int64(decimal(digits))) / divisors[2*places+negative]
		} else if end == colon+2 && w.at(colon+1) == '1' {
			val[n] = 1
		} else if value, ok := w.value(colon+1, end); ok {
			val[n], p.untidy = value, p.untidy || value == 0
		} else {
			break
		}
		if column <= last {
			p.untidy = true
		}
		idx[n], last = int32(column), max(last, column)
		n++
		i += end
		if w.at(end) != ' ' {
			break
		}
		i++
	}
	a.Idx, a.Val, p.last = a.Idx[:n], a.Val[:n], int32(last)
	return i
}

// A window shows a token, and eight bytes on either side of its longest quick
// form. Its fixed size lets the compiler drop the bounds checks.
type window [windowPrefix + 32 + 8]byte

const (
	windowPrefix = 8
	eachByte     = 0x0101010101010101
)

var (
	powersOfTen = [16]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}
	// lastBytes[n] masks the last n bytes of a word.
	lastBytes = [16]uint64{
		0, 0xff << 56, 0xffff << 48, 0xffffff << 40, 0xffffffff << 32,
		0xffffffffff << 24, 0xffffffffffff << 16, 0xffffffffffffff << 8, 0xffffffffffffffff,
	}
	// divisors holds 10ⁿ at 2n, and −10ⁿ after it.
	divisors = func() (out [32]float64) {
		for n := range len(out) / 2 {
			out[2*n], out[2*n+1] = math.Pow10(n), -math.Pow10(n)
		}
		return out
	}()
)

func (w *window) at(k int) byte     { return w[windowPrefix+k&31] }
func (w *window) word(k int) uint64 { return binary.LittleEndian.Uint64(w[windowPrefix+k&31:]) }

// minus returns 1 if there is a minus sign at byte k, and else 0.
func (w *window) minus(k int) int {
	if w.at(k) == '-' {
		return 1
	}
	return 0
}

// blanks has a bit for each byte of x, of which the lowest marks the first
// that is a space or below.
func blanks(x uint64) uint64 {
	return (x - (' '+1)*eachByte) &^ x & (0x80 * eachByte) * 0x02040810204081 >> 56
}

// notDigits is nonzero in each byte of x, less '0', that is above 9.
func notDigits(x uint64) uint64 { return (x + 0x76*eachByte | x) & (0x80 * eachByte) }

// leading counts the digits that start at byte k, up to seven.
func (w *window) leading(k int) int {
	return bits.TrailingZeros64(notDigits(w.word(k)^'0'*eachByte)|1<<63) >> 3
}

// before returns the n ≤ 8 bytes before byte end, each less '0'.
func (w *window) before(end, n int) uint64 {
	return (binary.LittleEndian.Uint64(w[end&31:]) ^ '0'*eachByte) & lastBytes[n&15]
}

// decimal returns the number that eight digits spell.
func decimal(x uint64) uint64 {
	x = (x * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (x & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32
}

// value reads the plain decimal from byte start to end.
// Its at most 15 digits are exact as an integer, and so is their power of ten,
// so one division rounds correctly.
func (w *window) value(start, end int) (x float64, ok bool) {
	negative := w.minus(start)
	start += negative
	mantissa, point := uint64(w.at(start)-'0'), start+1
	if mantissa > 9 {
		return 0, false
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
			return 0, false
		}
		mantissa = mantissa*powersOfTen[min(places, 8)&15] + decimal(low)
	}
	return float64(int64(mantissa)) / divisors[(2*places+negative)&31], true
}
