package sparse

import (
	"bytes"
	"math"
	"strconv"
)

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
