// Package vm defines the small vector machine that kernels are written for.
// Packages avx2 and neon translate it, so each kernel has one source.
package vm

// Float is an element type, by its size in bytes.
type Float int

// The element types.
const (
	F32 Float = 4
	F64 Float = 8
)

// Width says how much of a vector register an operation uses.
type Width int

// The widths.
const (
	Scalar Width = iota // lane 0; only a Load defines the other lanes, as zero
	Half                // 128 bits
	Full                // 256 bits: one YMM register, or two NEON registers
	// Only a Masker has these.
	ZMM    // 512 bits: one register of AVX-512
	Masked // ZMM, but a Load zeroes the lanes outside the mask, and a Store leaves them out
)

// Lanes returns how many elements of type f fit in w.
func (f Float) Lanes(w Width) int {
	if w == Scalar {
		return 1
	}
	return 8 << min(w, ZMM) / int(f)
}

// Int is a virtual 64-bit register. The zero value is no register.
type Int int

// Addr is the address Base + Index·Scale + Disp. Scale is a power of two.
type Addr struct {
	Base, Index Int
	Scale, Disp int
}

// Vec is a vector operand: a virtual register, memory, or a constant.
// Memory is read by the instruction that uses it, not when the Vec is made.
type Vec struct {
	Width Width
	Reg   int     // non-zero for a register
	Addr  Addr    // Addr.Base is non-zero for memory
	Value float64 // otherwise, this in every lane
}

// Mem returns the vector at a.
func Mem(w Width, a Addr) Vec { return Vec{Width: w, Addr: a} }

// Const returns a vector with x in every lane.
func Const(w Width, x float64) Vec { return Vec{Width: w, Value: x} }

// IsConst reports whether v is neither a register nor memory.
func (v Vec) IsConst() bool { return v.Reg == 0 && v.Addr.Base == 0 }

// As returns the low part of v, or a loaded Scalar padded with zeros to Half.
func (v Vec) As(w Width) Vec {
	v.Width = w
	return v
}

// Op is a lane-wise operation on two vectors.
type Op int

// The operations.
const (
	Add Op = iota
	Sub
	Mul
	Div
	Max // NaN if the second operand is NaN
	Min // the same
	And
	Or
	Xor
	ZipLow    // interleaves the low halves of a and b, in each 128 bits
	ZipHigh   // the same for the high halves
	UnzipEven // the even lanes of a and then those of b, in each 128 bits of F32
	UnzipOdd  // the same for the odd lanes
)

// MaskBytes is the size of each half of the table of masks.
const MaskBytes = 64

// Cond compares two integers.
type Cond int

// The conditions. Below and AboveEq are unsigned, so one test of an index
// against a length also catches a negative index.
const (
	Less Cond = iota
	GreaterEq
	Below
	AboveEq
	NotEq
)

// Machine emits one file of functions. A register made inside a loop must not
// carry a value into the next iteration.
type Machine interface {
	// Func starts a function whose vectors hold elements of type f.
	Func(name, signature string, f Float)
	// Assembly returns the file, under the given header.
	Assembly(header string) ([]byte, error)

	Frame
	Integers
	Vectors
	Conversions
}

// Masker is a Machine with 512-bit vectors.
type Masker interface {
	// SetMask makes Masked vectors cover so many lanes.
	SetMask(lanes Int)
	// LoadTwice loads a Full vector into both halves of a ZMM register.
	LoadTwice(a Addr) Vec
	// HighSquarer returns a function that squares the upper half of a ZMM register of F32, in place.
	HighSquarer() func(v Vec)
	// RoughInverseRoot returns 1/√v, within 2⁻¹⁴, relative.
	RoughInverseRoot(v Vec) Vec
}

// Frame reads the arguments and writes the results of a function.
type Frame interface {
	// Pointer loads a pointer or integer argument, or the base of a slice.
	Pointer(name string) Int
	// Len loads the length of a slice.
	Len(name string) Int
	// Splat loads a floating-point argument into every lane.
	Splat(w Width, name string) Vec
	SetInt(result string, r Int)
	SetFloat(result string, v Vec)
	Return()
}

// Integers is address arithmetic and control flow.
type Integers interface {
	Imm(n int) Int
	// Fixed is an Imm that takes no register where it need not. It can only be the second operand of Mask or Branch.
	Fixed(n int) Int
	// Lea returns a as a number.
	Lea(a Addr) Int
	AddImm(r Int, n int)
	// Set gives the register dst the value src + n.
	Set(dst, src Int, n int)
	// Masks returns the address of MaskBytes of zero bits, then as many of ones.
	Masks() Int
	// Difference returns a − b.
	Difference(a, b Int) Int
	// Product returns a·b.
	Product(a, b Int) Int
	// Mask returns the bits that a and b share.
	Mask(a, b Int) Int
	// ShiftRight returns r, shifted with zeros.
	ShiftRight(r Int, bits int) Int
	// Limit sets the register r to the lesser of r and bound.
	Limit(r, bound Int)
	// LoadUint loads 1, 2, 4 or 8 bytes and extends them with zeros.
	LoadUint(size int, a Addr) Int
	// Fields returns a function that gives the n fields of r, each of 2 or 4 bytes, from the lowest on. It may overwrite r.
	Fields(size, n int, r Int) func() Int
	// StoreUint stores the low 1, 2, 4 or 8 bytes of r.
	StoreUint(size int, a Addr, r Int)
	// Repeats returns a number that is not zero if two of the eight 32-bit words at a are equal.
	Repeats(a Addr) Int
	// Falls returns a number that is not zero unless each of the nine int32 at a is less than the next.
	Falls(a Addr) Int
	Prefetch(a Addr)
	Label(name string)
	// Branch jumps to label if a and b meet the condition.
	Branch(a Int, c Cond, b Int, label string)
	Jump(label string)
}

// Vectors is floating-point arithmetic. The first operand sets the width.
type Vectors interface {
	// Reg returns a new register of undefined content.
	Reg(w Width) Vec
	// Load returns v in a new register.
	Load(v Vec) Vec
	// LoadLane replaces one lane of a Half register.
	LoadLane(v Vec, lane int, a Addr)
	// Broadcast loads one element into every lane.
	Broadcast(w Width, a Addr) Vec
	// Gather fills a Half register with pieces of 4 or 8 bytes. It asks for their addresses in order.
	Gather(size int, at func(piece int) Addr) Vec
	Store(a Addr, v Vec)
	// StorePiece stores the first or the second 8 bytes of a Half register.
	StorePiece(a Addr, v Vec, piece int)

	// Apply sets the register dst to a op b.
	Apply(dst Vec, op Op, a, b Vec)
	// MulAdd adds a·b to the register acc, with one rounding.
	MulAdd(acc, a, b Vec)
	// Sqrt returns the square root of each lane.
	Sqrt(v Vec) Vec
	// IfNegative returns a in the lanes where x < 0, and b where x > 0.
	IfNegative(x, a, b Vec) Vec
	// ShiftLeft shifts the bits of each lane.
	ShiftLeft(v Vec, bits int) Vec
	// Join makes a Full vector of two Half registers, or a ZMM vector of two Full ones.
	Join(low, high Vec) Vec
	// High returns the upper half of a Full or a ZMM register.
	High(v Vec) Vec
	// Lane returns one lane of a Half register of F32, as a Scalar.
	Lane(v Vec, lane int) Vec
	// Sum returns the sum of the lanes of a Half register, as a Scalar.
	Sum(v Vec) Vec
	// Spread copies a Scalar register to every lane.
	Spread(w Width, v Vec) Vec
}

// Conversions move Full vectors to and from narrower numbers in memory.
type Conversions interface {
	// LoadInt16 and StoreInt16 are for a function of F32 and of F64 respectively.
	// The latter rounds to nearest, and its lanes must be in range.
	LoadInt16(a Addr) Vec
	StoreInt16(a Addr, v Vec)
	// LoadFloat32 and StoreFloat32 are for a function of F64.
	LoadFloat32(a Addr) Vec
	StoreFloat32(a Addr, v Vec)
}
