package prepare

import "testing"

func TestCountsAddUpTo255(t *testing.T) {
	const n = 19 // two words, and a rest
	for x := range 256 {
		for y := range 256 {
			var dst, src, want [n]uint8
			for _, at := range []int{x % n, n - 1} {
				dst[at], src[at], want[at] = uint8(x), uint8(y), uint8(min(x+y, 255))
			}
			if addCounts(dst[:], src[:]); dst != want {
				t.Fatalf("%d and %d give %v", x, y, dst)
			}
		}
	}
}
