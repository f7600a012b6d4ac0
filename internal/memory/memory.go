// Package memory refuses a job that cannot fit. Go cannot recover from a failed allocation.
package memory

import (
	"fmt"
	"math"
)

// A need below this is not worth asking the system about.
const trifle = 64 << 20

// Check returns an error if what needs more bytes than this process can ever get.
func Check(bytes float64, what string) error {
	if bytes < trifle {
		return nil
	}
	if limit := min(limit(), math.MaxInt); bytes > limit {
		return fmt.Errorf("%s would need %.1f GB of memory, and this process is limited to %.1f GB", what, bytes/1e9, limit/1e9)
	}
	return nil
}

// Fits reports whether this process can get that many bytes.
func Fits(bytes float64) bool { return bytes < trifle || bytes <= min(limit(), math.MaxInt) }
