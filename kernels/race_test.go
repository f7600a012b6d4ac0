//go:build race

package kernels_test

import (
	"bytes"
	"os"
	"os/exec"
	"sync"
	"testing"
	"unsafe"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

// racy returns calls that each read val.
func racy(val []float64) map[string]func() {
	n := len(val)
	ex := kernels.Examples{X: kernels.CSR{Ptr: []int64{0, int64(n)}, Idx: make([]int32, n), Val: val}, Y: []float64{1}}
	at, x := kernels.Snapshot{Margin: make([]float64, 1), Slope: make([]float64, 1)}, make([]float64, n)
	packed := kernels.Pack(ex.X, n)
	// Any eight bytes may stand for a column.
	adaGrad := kernels.AdaGrad{Rate: 1, Columns: unsafe.Slice((*kernels.AdaGradColumn)(unsafe.Pointer(&val[0])), n)}
	ftrl := kernels.FTRL{Alpha: 1, Columns: unsafe.Slice((*kernels.FTRLColumn)(unsafe.Pointer(&val[0])), n)}
	return map[string]func(){
		"AdaGrad.Dot":    func() { adaGrad.Dot(ex.X.Idx, nil) },
		"AdaGrad.Update": func() { adaGrad.Update(1, ex.X.Idx, nil) },
		"FTRL.Dot":       func() { ftrl.Dot(ex.X.Idx, nil) },
		"FTRL.Update":    func() { ftrl.Update(1, ex.X.Idx, nil) },
		"Dot":            func() { kernels.Dot(val, x) },
		"SparseDot":      func() { kernels.SparseDot(ex.X.Idx, val, x) },
		"MulVec":         func() { kernels.MulVec(at.Margin, ex.X, x) },
		"MulTransVecAdd": func() { kernels.MulTransVecAdd(x, ex.X, ex.Y) },
		"Packed":         func() { packed.MulVec(at.Margin, val) },
		"Steps": func() {
			var z kernels.Offset
			z.Reset(x, x)
			kernels.VarianceReducedSteps(&z, ex, at, []kernels.Step{{Decay: 1}})
		},
	}
}

// A report fails its process, so each race is run in a child.
func TestRaceDetectorSeesWhatAssemblyReads(t *testing.T) {
	const variable = "ANITA_TEST_RACE"
	val := make([]float64, 100)
	if call := racy(val)[os.Getenv(variable)]; call != nil {
		var writer sync.WaitGroup
		writer.Go(func() { val[0] = 1 })
		call()
		writer.Wait()
		return
	}
	testkit.EachBackend(t, func(t *testing.T) {
		for name := range racy(val) {
			child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=RaceDetectorSees")
			child.Env = append(os.Environ(), variable+"="+name, backend.Variable+"="+backend.Name(), "GORACE=atexit_sleep_ms=0")
			if out, _ := child.CombinedOutput(); !bytes.Contains(out, []byte("DATA RACE")) {
				t.Errorf("%s: no race is reported:\n%s", name, out)
			}
		}
	})
}
