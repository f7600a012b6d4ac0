package vm

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
)

// Signature locates arguments and results. Both targets lay them out alike.
// Its methods panic on a mistake in a kernel's source.
type Signature struct{ *gotypes.Signature }

// ParseSignature parses a Go function type.
func ParseSignature(expr string) Signature { return Signature{Must(gotypes.ParseSignature(expr))} }

// Arg returns the place of a scalar argument, or of a slice's base.
func (s Signature) Arg(name string) operand.Mem {
	arg := s.Params().Lookup(name)
	if base, err := arg.Base().Resolve(); err == nil {
		return base.Addr
	}
	return Must(arg.Resolve()).Addr
}

// Len returns the place of a slice's length.
func (s Signature) Len(name string) operand.Mem {
	return Must(s.Params().Lookup(name).Len().Resolve()).Addr
}

// Result returns the place of a result.
func (s Signature) Result(name string) operand.Mem {
	return Must(s.Results().Lookup(name).Resolve()).Addr
}

// Must returns v, or panics with err.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// MaskWords returns the table of masks.
func MaskWords() []uint64 {
	return append(make([]uint64, MaskBytes/8), slices.Repeat([]uint64{math.MaxUint64}, MaskBytes/8)...)
}

// Pool collects the constants of one file, as 64-bit patterns to be repeated
// across a vector.
type Pool struct {
	Words []uint64
	Masks []uint64 // MaskWords, once a kernel needs them
}

// Slot returns the position of x in the pool, adding it if it is new.
func (p *Pool) Slot(f Float, x float64) int {
	word := math.Float64bits(x)
	if f == F32 {
		word = uint64(math.Float32bits(float32(x))) * (1<<32 + 1)
	}
	for i, w := range p.Words {
		if w == word {
			return i
		}
	}
	p.Words = append(p.Words, word)
	return len(p.Words) - 1
}
