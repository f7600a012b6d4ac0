// Command rivals times the kernels against gonum and vek, and against Eigen and
// MKL if those are installed. Each figure is the best of interleaved runs.
//
//	rivals [FILE...]
package main

import (
	"fmt"
	"log"
	"math"
	"os"
	"slices"
	"time"

	"github.com/klauspost/cpuid/v2"
	"github.com/viterin/vek"
	"gonum.org/v1/gonum/floats"

	"github.com/anita/anita/kernels"
)

const rounds = 25

func main() {
	log.SetFlags(0)
	name, err := kernels.Backend()
	if err != nil {
		log.Fatal(err)
	}
	huge := slices.Repeat([]float64{1}, 1<<26)
	bandwidth := 8 * float64(len(huge)) / slices.Min(best(1, func() { kernels.SquaredNorm(huge) }, func() { vek.Sum(huge) }))
	fmt.Printf("%s, %s. One thread reads memory at %.0f GB/s.\n\n", cpuid.CPU.BrandName, name, bandwidth/1e9)
	dense(bandwidth)
	if err := sparse(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

// best returns the least seconds that a call of each function takes.
func best(calls int, sides ...func()) []float64 {
	seconds := slices.Repeat([]float64{math.Inf(1)}, len(sides))
	for range rounds {
		for k, f := range sides {
			start := time.Now()
			for range calls {
				f()
			}
			seconds[k] = min(seconds[k], time.Since(start).Seconds()/float64(calls))
		}
	}
	return seconds
}

func dense(bandwidth float64) {
	fmt.Print("| ns an element | length | anita | gonum | vek | speedup | at memory speed |\n|---|--:|--:|--:|--:|--:|--:|\n")
	for _, n := range []int{1000, 20_000, 16_000_000} {
		x, y := slices.Repeat([]float64{0.5}, n), slices.Repeat([]float64{2}, n)
		for _, row := range []struct {
			name  string
			bytes float64 // read for each element
			sides []func()
		}{
			{"Dot", 16, []func(){func() { kernels.Dot(x, y) }, func() { floats.Dot(x, y) }, func() { vek.Dot(x, y) }}},
			{"SquaredNorm", 8, []func(){func() { kernels.SquaredNorm(x) }, func() { floats.Dot(x, x) }, func() { vek.Norm(x) }}},
			{"Scale", 8, []func(){func() { kernels.Scale(-1, x) }, func() { floats.Scale(-1, x) }, func() { vek.MulNumber_Inplace(x, -1) }}},
			{"Axpy", 16, []func(){func() { kernels.Axpy(0.1, x, y) }, func() { floats.AddScaled(y, 0.1, x) }}},
		} {
			seconds, cells := best(1+4_000_000/n, row.sides...), []any{"–", "–", "–"}
			for k, s := range seconds {
				cells[k] = fmt.Sprintf("%.3f", 1e9*s/float64(n))
			}
			fmt.Printf("| `%s` | %d | %s | %s | %s | %.2f× | %.3f |\n",
				row.name, n, cells[0], cells[1], cells[2], slices.Min(seconds[1:])/seconds[0], 1e9*row.bytes/bandwidth)
		}
	}
}
