package scratch

import (
	"runtime"
	"slices"
	"testing"
	"weak"
)

func TestAPoolHoldsOneSize(t *testing.T) {
	sizes := map[any]int{}
	for n := 1; n < 5000; n++ {
		pool, size := class(n)
		if known, ok := sizes[pool]; size < n || size > n+n/4 || ok && known != size {
			t.Fatalf("%d words get a block of %d, in a pool of %d", n, size, known)
		}
		sizes[pool] = size
	}
}

func TestZerosAreZeroAfterUse(t *testing.T) {
	var a Arena
	for range 20 {
		s := Zeros[int32](&a, 1001)
		if len(s) != 1001 || slices.Max(s) != 0 {
			t.Fatalf("%d numbers up to %d", len(s), slices.Max(s))
		}
		s[1000] = 7
		a.Release()
	}
}

func TestIdleMemoryGoesBackToTheCollector(t *testing.T) {
	var a Arena
	held := weak.Make(&Dirty[float64](&a, 1<<16)[0])
	a.Release()
	for range 3 {
		runtime.GC()
	}
	if held.Value() != nil {
		t.Error("released memory outlives three collections")
	}
	runtime.KeepAlive(&a)
}
