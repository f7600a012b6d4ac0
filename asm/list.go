package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/anita/anita/asm/vm"
)

// kernel is one assembly function, on every back end.
type kernel struct {
	name, signature string
	float           vm.Float
	body            func(*gen)
	avx512          bool // it also has a twin for AVX-512
}

// packages lists every kernel, by the folder that it is written to.
func packages() map[string][]kernel {
	const (
		sparseDotType     = "func(idx []int32, val, x []T) (sum T, done int)"
		sparseDotPairType = "func(idx []int32, val, x, w []T) (sumX, sumW T, done int)"
		sparseAxpyType    = "func(alpha T, idx []int32, val, x []T) (done int)"
		mulVecType        = "func(dst []T, ptr []int64, idx []int32, val, x []T) (done int)"
		mulTransVecType   = "func(x []T, ptr []int64, idx []int32, val, r []T) (done int)"
		listType          = "func(dst []T, to []uint16, src []T, from []uint16, val []T, ahead uintptr, stride int)"
		multivectorType   = "func(row []T, idx []int32, val, x []T, stride, cols int) (done int)"
	)
	return map[string][]kernel{
		"kernels": slices.Concat(
			both("lerp", "func(dst []T, theta, rest T, x, w []T)", lerp),
			both("sparseDot", sparseDotType, stored.sparseDot),
			both("sparseDotOnes", sparseDotType, ones.sparseDot),
			both("sparseDotPair", sparseDotPairType, stored.sparseDotPair),
			both("sparseDotPairOnes", sparseDotPairType, ones.sparseDotPair),
			both("sparseAxpy", sparseAxpyType, stored.sparseAxpy),
			both("sparseAxpyOnes", sparseAxpyType, ones.sparseAxpy),
			single("adaGrad", adaptiveType+", slope, rate, base, l1, l2 T, penalised int) (done int)", adaptiveUpdate(adaGradUpdate)),
			single("adaGradDot", adaptiveType+") (sum T, done int)", adaptiveDot(adaGradWeight)),
			single("ftrl", adaptiveType+", slope, inverseAlpha, base, l1 T) (done int)", adaptiveUpdate(ftrlUpdate)),
			single("ftrlDot", adaptiveType+", inverseAlpha, base, l1 T) (sum T, done int)", adaptiveDot(ftrlWeight)),
			withAVX512(both("sigmoid", "func(dst, x []T)", elementwise((*gen).sigmoid))),
			withAVX512(both("loss", "func(dst, x []T)", elementwise((*gen).loss))),
			withAVX512(both("derivative", "func(dst, x []T)", elementwise((*gen).derivative))),
		),
		"internal/vector": slices.Concat(
			both("dot", "func(x, y []T) (sum T)", dot),
			both("squaredNorm", "func(x []T) (sum T)", squaredNorm),
			both("axpy", "func(alpha T, x, y []T)", axpy),
			both("scale", "func(alpha T, x []T)", scale),
			double("multiply", "func(dst, x, y []T)", multiply),
			withAVX512(double("slopes", "func(slope, margin, y []T) (linear, product T)", slopes)),
			withAVX512(double("weightedSlopes", "func(slope, margin, y, weight []T) (loss T)", weightedSlopes)),
			double("curve", "func(dst, x, slope, weight []T)", curve(false)),
			double("weightedCurve", "func(dst, x, slope, weight []T)", curve(true)),
			double("softmax", "func(dst, margin, pad, top, total []T)", softmax),
			double("softmaxCurve", "func(dst, x []T, width int)", softmaxCurve),
		),
		"internal/rows/dense": slices.Concat(
			withAVX512(double("dotFour", "func(sums *[4]T, x, a, b, c, d []T)", dotFour)),
			withAVX512(double("axpyFour", "func(factors *[4]T, x, a, b, c, d []T)", axpyFour)),
			withAVX512(both("tile", "func(dst, a, b []T, stride, depth int, alpha T)", tile)),
			double("outer", "func(dst []T, stride int, idx []int32, val []T, alpha T)", outer),
			double("multivectorDot", multivectorType, multivector(stored, multivectorRow.dot)),
			double("multivectorDotOnes", multivectorType, multivector(ones, multivectorRow.dot)),
			double("multivectorAxpy", multivectorType, multivector(stored, multivectorRow.axpy)),
			double("multivectorAxpyOnes", multivectorType, multivector(ones, multivectorRow.axpy)),
		),
		"internal/rows/table": withAVX512(double("block", tableType, tableBlock)),
		"internal/rows/packed": slices.Concat(
			double("list", listType, packedList(stored)),
			double("listOnes", listType, packedList(ones)),
		),
		"internal/rows/grouped": slices.Concat(
			double("mulVec", groupedType, stored.groupedMulVec),
			double("mulVecOnes", groupedType, ones.groupedMulVec),
			double("mulVecSquares", groupedType, squares.groupedMulVec),
			double("mulTransVecSquares", groupedType, squares.groupedMulTransVec),
			double("mulTransVec", groupedType, stored.groupedMulTransVec),
			double("mulTransVecOnes", groupedType, ones.groupedMulTransVec),
		),
		"internal/filter": slices.Concat(
			single("aim", aimType, aim),
			single("round", "func(values []T) (excess T)", roundUnits),
			withAVX512(single("learn", filterType, filter{learns: true}.rows)),
			single("lookUp", lookUpType, lookUp{}.entries),
			single("predict", filterType, filter{}.rows),
			single("track", lookUpType, lookUp{tracks: true}.entries),
		),
		"internal/rows/csr": slices.Concat(
			double("mulVec", mulVecType, mulVec(stored)),
			double("mulVecOnes", mulVecType, mulVec(ones)),
			double("mulTransVec", mulTransVecType, mulTransVec(stored)),
			double("mulTransVecOnes", mulTransVecType, mulTransVec(ones)),
			double("mulVecSquares", mulVecType, mulVec(squares)),
			double("mulTransVecSquares", mulTransVecType, mulTransVec(squares)),
			double("step", stepType, stepper{batch: 1, values: stored}.steps),
			double("stepOnes", stepType, stepper{batch: 1, values: ones}.steps),
			double("batch", stepType, stepper{batch: batchRows, values: stored}.steps),
			double("batchOnes", stepType, stepper{batch: batchRows, values: ones}.steps),
			double("batchMetric", stepType, stepper{batch: batchRows, values: stored, metric: true}.steps),
			double("batchMetricOnes", stepType, stepper{batch: batchRows, values: ones, metric: true}.steps),
		),
		"internal/rows/compact": slices.Concat(
			single("mulVec", "func(dst []T, ptr []int64, scale, x []T, "+compactRowsType+")", compactMulVec(false)),
			single("mulVecSquares", "func(dst []T, ptr []int64, scale, x []T, "+compactRowsType+")", compactMulVec(true)),
			single("mulTransVec", "func(x []T, ptr []int64, scale, r []T, "+compactRowsType+")", compactMulTransVec(false)),
			single("mulTransVecSquares", "func(x []T, ptr []int64, scale, r []T, "+compactRowsType+")", compactMulTransVec(true)),
			single("sgd", compactStepsType, compactStepper{}.steps),
			single("steps", compactStepsType, compactStepper{paired: true}.steps),
			single("stepsMetric", compactStepsType, compactStepper{paired: true, metric: true}.steps),
			single("sweep", "func(x []T, spans *[3][2]int64, alpha T, sinks int, "+compactRowsType+") (dot T)", sweep),
			single("relax", relaxType, relax),
			single("linearize", linearizeType, linearize),
			double("round", "func(dst []int16, scale, square []T, ptr []int64, val []T)", roundRows),
			double("narrow", "func(dst []float32, src []T, factor, flush T)", narrow),
			double("widen", "func(dst []T, src []float32, factor T)", widen),
			double("pair", "func(dst [][2]float32, v, grad []T, timesV, timesG, flush T)", pair),
			double("unpair", "func(dst []T, src [][2]float32, timesV, timesG T)", unpair),
			single("fetch", "func(x []T, spans [][3]int64, idx []int32)", fetch(4)),
			single("fetchPairs", "func(x []T, spans [][3]int64, idx []int32)", fetch(8)),
			untyped("count", "func(counts []uint8, idx []int32) (done int)", countColumns),
			untyped("shorten", "func(dst []uint16, idx []int32, cols int) (done int)", shorten),
			untyped("renumber", "func(dst, idx, number []int32) (done int)", renumber),
			untyped("findSunk", "func(sunk, idx []int32) (done, found int)", findSunk),
		),
	}
}

// both returns a kernel in float64 and float32. T stands for the type.
func both(name, signature string, body func(*gen)) []kernel {
	return append(double(name, signature, body), typed(vm.F32, name, signature, body))
}

// double returns a kernel in float64 alone.
func double(name, signature string, body func(*gen)) []kernel {
	return []kernel{typed(vm.F64, name, signature, body)}
}

// single returns a kernel in float32 alone.
func single(name, signature string, body func(*gen)) []kernel {
	return []kernel{typed(vm.F32, name, signature, body)}
}

// untyped returns a kernel on integers.
func untyped(name, signature string, body func(*gen)) []kernel {
	return []kernel{{name: name + "Int", signature: signature, float: vm.F64, body: body}}
}

func typed(f vm.Float, name, signature string, body func(*gen)) kernel {
	bits := 8 * int(f)
	return kernel{
		name:      fmt.Sprintf("%sF%d", name, bits),
		signature: strings.ReplaceAll(signature, "T", fmt.Sprintf("float%d", bits)),
		float:     f,
		body:      body,
	}
}

// withAVX512 gives kernels a twin for AVX-512. Only kernels that AVX-512 is measured to speed up have one.
func withAVX512(list []kernel) []kernel {
	for k := range list {
		list[k].avx512 = true
	}
	return list
}

// avx512Twins returns the twins of the kernels that have one. The twin of sigmoidF64 is sigmoidAVX512F64.
func avx512Twins(list []kernel) (twins []kernel) {
	for _, k := range list {
		if k.avx512 {
			suffix := len(k.name) - len("F64")
			k.name = k.name[:suffix] + "AVX512" + k.name[suffix:]
			twins = append(twins, k)
		}
	}
	return twins
}
