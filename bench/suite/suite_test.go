package suite

import (
	"bytes"
	"context"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// job is a call to time, and how many elements or non-zeros it works on.
type job struct {
	size int
	run  func()
}

// jobs are named package.kernel, after the assembly function that takes their time.
type jobs map[string]job

// The inputs stay in the cache, so that a ratio shows the kernel and not the machine's memory.
const length = 1000

var text = synthetic.Shape{Rows: 600, Cols: 4000, PerRow: 72, Spread: 0.4}

func allJobs() jobs {
	all := jobs{}
	for _, some := range []jobs{vectorJobs(), rowJobs(), adaptiveJobs(), denseJobs(), matrixJobs(), compactJobs(), buildJobs(), filterJobs()} {
		maps.Copy(all, some)
	}
	return all
}

func normals[T float32 | float64](n int) []T {
	random, s := rand.New(rand.NewPCG(1, uint64(n))), make([]T, n)
	for i := range s {
		s[i] = T(random.NormFloat64())
	}
	return s
}

func filled[T float32 | float64](n int, value T) []T { return slices.Repeat([]T{value}, n) }

// variants returns the same examples with values and as ones, by what that adds to a kernel's name.
func variants() map[string]csr.Examples {
	stored := text.Generate(1)
	ones := stored
	ones.Val = nil
	return map[string]csr.Examples{"": stored, "Ones": ones}
}

func shuffledRows() (rows []int32) {
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(text.Rows) {
		rows = append(rows, int32(i))
	}
	return rows
}

func (j job) time(b *testing.B) {
	for b.Loop() {
		j.run()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(j.size), "ns/element")
}

// hasAVX512Twin matches the kernels that have a twin for AVX-512.
var hasAVX512Twin = regexp.MustCompile(`\.(sigmoid|loss|derivative|slopes|weightedSlopes|dotFour|axpyFour|tile|block|learn)F\d+$`)

func BenchmarkKernel(b *testing.B) {
	all := allJobs()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		testkit.BenchBackends(b, name, func(b *testing.B) {
			b.Helper()
			if backend.UseAVX512() && !hasAVX512Twin.MatchString(name) {
				b.Skip("it runs its AVX2 code")
			}
			all[name].time(b)
		})
	}
}

var fitted = sync.OnceValue(func() csr.Examples {
	return synthetic.Shape{Rows: 8000, Cols: 30_000, PerRow: 130, Spread: 0.5}.Generate(1)
})

// BenchmarkFit times tuned ANITA from the preparation to the proof, for each non-zero of the data.
func BenchmarkFit(b *testing.B) {
	ex := fitted()
	x := testkit.Must(sparse.New(int(slices.Max(ex.Idx))+1, ex.Ptr, ex.Idx, ex.Val))
	fit := func() {
		s := testkit.Must(solver.New(context.Background(), x, solver.Config{}))
		defer s.Close()
		opts := solver.Options{Lambda: 0.1 / float64(x.Rows()), Method: solver.ANITA}
		if result := testkit.Must(s.Fit(context.Background(), ex.Y, opts)); result.Stop != solver.Proven {
			b.Error(result.Stop)
		}
	}
	fit() // or the first back end would pay for the memory
	testkit.BenchBackends(b, "anita", job{len(ex.Idx), fit}.time)
}

func TestEveryGeneratedKernelHasABenchmarkAndAFloor(t *testing.T) {
	var generated []string
	for _, pattern := range []string{"../../*/simd_asm.go", "../../*/*/simd_asm.go", "../../*/*/*/simd_asm.go"} {
		for _, file := range testkit.Must(filepath.Glob(pattern)) {
			for _, match := range regexp.MustCompile(`(?m)^func (\w+)`).FindAllSubmatch(testkit.Must(os.ReadFile(file)), -1) {
				if bytes.HasPrefix(match[1], []byte("fetch")) {
					continue // it only prefetches, and has no twin; BenchmarkClicks in solver shows its gain
				}
				name := filepath.Base(filepath.Dir(file)) + "." + string(match[1])
				name = strings.Replace(name, "dense.multivector", "dense.wide", 1) // users' saved runs have these names
				generated = append(generated, name)
				twins, _ := os.ReadFile(filepath.Join(filepath.Dir(file), "avx512_asm.go")) // most packages have none
				if bytes.Contains(bytes.ReplaceAll(twins, []byte("AVX512F"), []byte("F")), match[0]) != hasAVX512Twin.MatchString(name) {
					t.Errorf("hasAVX512Twin is wrong about %s", name)
				}
			}
		}
	}
	all, floors := allJobs(), testkit.Must(os.ReadFile("../gate/floors.txt"))
	for _, name := range generated {
		if _, ok := all[name]; !ok {
			t.Errorf("%s has no benchmark in bench/suite", name)
		}
		if !regexp.MustCompile(`(?m)^Kernel/` + name + ` `).Match(floors) {
			t.Errorf("%s has no floor in bench/gate/floors.txt", name)
		}
	}
	for name, j := range all {
		// packed.packed is a whole product, under a name that users' saved runs have.
		if !slices.Contains(generated, name) && !strings.HasPrefix(name, "packed.packed") {
			t.Errorf("%s is no generated kernel", name)
		}
		j.run()
	}
}
