package kernels

import (
	"fmt"
	"math"
	"unsafe"

	"github.com/anita/anita/internal/backend"
)

// This file has what AdaGrad and FTRL share.

const (
	// adaptiveLanes is the number of entries that assembly takes at a time.
	adaptiveLanes = 8
	// leastBase is added to the root of the summed squares, so that no step divides by 0 or by a square that has underflowed.
	leastBase = 1e-18
	// Between these rates, a rate and leastBase can be divided by each other in float32.
	leastRate, mostRate = 1e-18, 1e18
)

var eightOnes = [adaptiveLanes]float32{1, 1, 1, 1, 1, 1, 1, 1}

// maskedValues returns what assembly reads a row's values through: value k is first[k&mask].
func maskedValues(val []float32) (first *float32, mask int) {
	if val == nil {
		return &eightOnes[0], 0
	}
	backend.Reads(val)
	return unsafe.SliceData(val), -1
}

// firstNumber returns the address of some columns, each of which is two float32.
func firstNumber[C AdaGradColumn | FTRLColumn](columns []C) *float32 {
	return (*float32)(unsafe.Pointer(unsafe.SliceData(columns)))
}

// checkSettings panics on settings that would fill the columns with NaN, or climb the loss.
func checkSettings(rate, base, l1, l2 float32) {
	if !(rate >= leastRate && rate <= mostRate && base >= 0 && l1 >= 0 && l2 >= 0) {
		panic(settingsError{rate, base, l1, l2})
	}
}

type settingsError [4]float32

func (e settingsError) Error() string {
	return fmt.Sprintf("kernels: the settings are %v; the rate must be from 1e-18 to 1e18, and the others at least 0", e[:])
}

func sqrt32(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// shrink moves x toward 0 by the given amount, and stops there. Working on the bits is quicker than a branch, or min and max.
func shrink(x, amount float32) float32 {
	sign := math.Float32bits(x) & (1 << 31)
	size := math.Float32frombits(math.Float32bits(x) ^ sign)
	excess := math.Float32bits(size - amount)
	stopped := uint32(int32(excess) >> 31) // all ones if excess is negative
	return math.Float32frombits((excess | sign) &^ stopped)
}
