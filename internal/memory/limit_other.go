//go:build !linux

package memory

// limit is a guess, since other systems do not tell it so simply.
func limit() float64 { return 1 << 39 }
