package suite

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

func vectorJobs() jobs {
	x, y, dst := normals[float64](length), normals[float64](length), normals[float64](length)
	x32, y32, dst32 := normals[float32](length), normals[float32](length), normals[float32](length)
	all := jobs{}
	for name, run := range map[string]func(){
		"vector.dotF64":         func() { kernels.Dot(x, y) },
		"vector.dotF32":         func() { kernels.Dot32(x32, y32) },
		"vector.squaredNormF64": func() { kernels.SquaredNorm(x) },
		"vector.squaredNormF32": func() { kernels.SquaredNorm32(x32) },
		"vector.axpyF64":        func() { kernels.Axpy(1e-3, x, dst) },
		"vector.axpyF32":        func() { kernels.Axpy32(1e-3, x32, dst32) },
		"vector.scaleF64":       func() { kernels.Scale(-1, dst) },
		"vector.scaleF32":       func() { kernels.Scale32(-1, dst32) },
		"kernels.lerpF64":       func() { kernels.Lerp(dst, 0.3, x, y) },
		"kernels.lerpF32":       func() { kernels.Lerp32(dst32, 0.3, x32, y32) },
		"kernels.sigmoidF64":    func() { kernels.Sigmoid(dst, x) },
		"kernels.sigmoidF32":    func() { kernels.Sigmoid32(dst32, x32) },
		"kernels.lossF64":       func() { kernels.LogisticLoss(dst, x) },
		"kernels.lossF32":       func() { kernels.LogisticLoss32(dst32, x32) },
		"kernels.derivativeF64": func() { kernels.LogisticDerivative(dst, x) },
		"kernels.derivativeF32": func() { kernels.LogisticDerivative32(dst32, x32) },
	} {
		all[name] = job{length, run}
	}
	return all
}

// rowJobs make one call for each row.
func rowJobs() jobs {
	x, w := normals[float64](text.Cols), normals[float64](text.Cols)
	x32, w32 := normals[float32](text.Cols), normals[float32](text.Cols)
	all := jobs{}
	for ones, ex := range variants() {
		var val32 []float32
		if ex.Val != nil {
			val32 = normals[float32](len(ex.Val))
		}
		add := func(name string, call func(idx []int32, val []float64), call32 func(idx []int32, val []float32)) {
			all["kernels."+name+ones+"F64"] = eachRow(ex.Rows, ex.Val, call)
			all["kernels."+name+ones+"F32"] = eachRow(ex.Rows, val32, call32)
		}
		add("sparseDot",
			func(idx []int32, val []float64) { kernels.SparseDot(idx, val, x) },
			func(idx []int32, val []float32) { kernels.SparseDot32(idx, val, x32) })
		add("sparseDotPair",
			func(idx []int32, val []float64) { kernels.SparseDotLerp(idx, val, 0.3, x, w) },
			func(idx []int32, val []float32) { kernels.SparseDotLerp32(idx, val, 0.3, x32, w32) })
		add("sparseAxpy",
			func(idx []int32, val []float64) { kernels.SparseAxpy(1e-3, idx, val, x) },
			func(idx []int32, val []float32) { kernels.SparseAxpy32(1e-3, idx, val, x32) })
	}
	return all
}

func adaptiveJobs() jobs {
	rows := text.Generate(1).Rows
	val := normals[float32](len(rows.Idx))
	a := kernels.AdaGrad{Rate: 0.1, Columns: make([]kernels.AdaGradColumn, text.Cols)}
	f := kernels.FTRL{Alpha: 0.1, Beta: 1, L1: 0.1, L2: 1, Columns: make([]kernels.FTRLColumn, text.Cols)}
	return jobs{
		"kernels.adaGradF32":    eachRow(rows, val, func(idx []int32, val []float32) { a.Update(0.1, idx, val) }),
		"kernels.adaGradDotF32": eachRow(rows, val, func(idx []int32, val []float32) { a.Dot(idx, val) }),
		"kernels.ftrlF32":       eachRow(rows, val, func(idx []int32, val []float32) { f.Update(0.1, idx, val) }),
		"kernels.ftrlDotF32":    eachRow(rows, val, func(idx []int32, val []float32) { f.Dot(idx, val) }),
	}
}

func eachRow[T float32 | float64](a csr.Rows, val []T, call func(idx []int32, val []T)) job {
	return job{len(a.Idx), func() {
		for i := range a.Len() {
			lo, hi := int(a.Ptr[i]), int(a.Ptr[i+1])
			call(a.Idx[lo:hi], slice.Part(val, lo, hi))
		}
	}}
}
