package main

import (
	_ "embed"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse/datafile"
)

//go:embed peers/products.cpp
var productsSource string

// matrix is one row of the table, before it is loaded.
type matrix struct {
	name string
	load func() (ex kernels.Examples, cols int, err error)
}

// matrices returns the files, or generated shapes if there are none.
func matrices(files []string) (list []matrix) {
	for _, path := range files {
		list = append(list, matrix{strings.TrimSuffix(filepath.Base(path), ".gz"), func() (kernels.Examples, int, error) {
			d, err := datafile.Load(path, datafile.Options{})
			if err != nil {
				return kernels.Examples{}, 0, err
			}
			return kernels.Examples{X: d.X.CSR(), Y: d.Labels}, d.X.Cols(), nil
		}})
	}
	if list != nil {
		return list
	}
	for _, shape := range synthetic.Shapes() {
		list = append(list, matrix{shape.Name, func() (kernels.Examples, int, error) {
			ex := shape.Generate(1)
			return kernels.Examples{X: kernels.CSR(ex.Rows), Y: ex.Y}, shape.Cols, nil
		}})
	}
	return list
}

// buildPeers returns the programs of Eigen and MKL, or "" for one that is not installed.
func buildPeers(dir string) (programs [2]string) {
	flags, root := []string{"-O3", "-march=native", "-DNDEBUG"}, os.Getenv("MKLROOT")
	var err error
	if programs[0], err = peer.Compile(dir, "c++", "eigen.cpp", productsSource, append(flags, "-I/usr/include/eigen3")...); err != nil {
		fmt.Printf("\nEigen is left out; install libeigen3-dev and g++. %.300v\n", err)
	}
	flags = append(flags, "-DMKL", "-I"+root+"/include", "-L"+root+"/lib", "-Wl,-rpath,"+root+"/lib",
		"-Wl,--no-as-needed", "-lmkl_intel_lp64", "-lmkl_sequential", "-lmkl_core")
	if programs[1], err = peer.Compile(dir, "c++", "mkl.cpp", productsSource, flags...); err != nil {
		fmt.Println("\nMKL is left out; set MKLROOT to a prefix with conda-forge's mkl and mkl-include.")
	}
	return programs
}

// sparseTable holds what the rows of the table share.
type sparseTable struct {
	programs    [2]string
	file        string
	logSpeedups [2]float64 // summed over the rows, for each peer
	rows        float64
}

func sparse(files []string) error {
	dir, err := os.MkdirTemp("", "rivals")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	t := sparseTable{programs: buildPeers(dir), file: filepath.Join(dir, "problem")}
	fmt.Print("\n| ns a non-zero | product | packed | CSR | Eigen | MKL | speedup on Eigen | on MKL ",
		"| of the bandwidth | packing | bytes | passes to pay |\n",
		"|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, m := range matrices(files) {
		if err := t.add(m); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	onEigen, onMKL := math.Exp(t.logSpeedups[0]/t.rows), math.Exp(t.logSpeedups[1]/t.rows)
	fmt.Printf("| geometric mean | | | | | | %s | %s | | | | |\n", cell(onEigen, "×"), cell(onMKL, "×"))
	return nil
}

func cell(x float64, unit string) string {
	if math.IsInf(x, 1) {
		return "–"
	}
	return fmt.Sprintf("%.2f%s", x, unit)
}

func (t *sparseTable) add(m matrix) error {
	ex, cols, err := m.load()
	if err == nil {
		err = peer.WriteProblem(t.file, cols, ex.X, ex.Y)
	}
	if err != nil {
		return err
	}
	var peers [2]*peer.Process
	for k, program := range t.programs {
		if program == "" {
			continue
		}
		if peers[k], err = peer.Start(program, t.file); err != nil {
			return err
		}
		defer peers[k].Close()
	}
	packing := best(1, func() { kernels.Pack(ex.X, cols) })[0]
	p, bytes := packAndWeigh(ex.X, cols)
	// A product reads the packed matrix and both vectors.
	stream := make([]float64, int(bytes/8)+cols+len(ex.Y))
	kernels.Scale(0, stream)
	w, grad, margin := slices.Repeat([]float64{0.1}, cols), make([]float64, cols), make([]float64, len(ex.Y))
	var saved float64 // by packed rows, in a pass of both products
	for k, op := range []product{
		{"A·x", "mul", margin, func() { p.MulVec(margin, w) }, func() { kernels.MulVec(margin, ex.X, w) }},
		{"Aᵀ·r", "trans", grad, func() { p.MulTransVecAdd(grad, ex.Y) }, func() { kernels.MulTransVecAdd(grad, ex.X, ex.Y) }},
	} {
		s, err := op.time(peers)
		if err != nil {
			return err
		}
		ns, reading := 1e9/float64(len(ex.X.Idx)), best(1, func() { kernels.SquaredNorm(stream) })[0]
		fmt.Printf("| %s | %s | %.2f | %.2f | %s | %s | %s | %s | %.0f%% | %.1f | %.1f |", m.name, op.name, ns*s[0], ns*s[1], cell(ns*s[2], ""),
			cell(ns*s[3], ""), cell(s[2]/s[0], "×"), cell(s[3]/s[0], "×"), 100*reading/s[0], ns*packing, bytes*ns/1e9)
		saved += s[1] - s[0]
		fmt.Printf(" %s |\n", [...]string{"", cell(packing/max(saved, 0), "")}[k])
		t.logSpeedups[0] += math.Log(s[2] / s[0])
		t.logSpeedups[1] += math.Log(s[3] / s[0])
		t.rows++
	}
	return nil
}

func packAndWeigh(a kernels.CSR, cols int) (p *kernels.Packed, bytes float64) {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // pooled memory outlives one
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := live()
	p = kernels.Pack(a, cols)
	return p, live() - before
}

// product is one of the two products, in each of our forms.
type product struct {
	name, request string
	result        []float64
	packed, csr   func()
}

// time returns the least seconds of packed rows, CSR and each peer. It checks that all agree.
func (op product) time(peers [2]*peer.Process) (seconds [4]float64, err error) {
	const inARow = 4 // so that each side can have a warm cache
	for side := range seconds {
		seconds[side] = math.Inf(1)
	}
	var want float64
	for round := range len(seconds) * 2 * rounds {
		side := round / inARow % len(seconds)
		took, size := math.Inf(1), []float64{want}
		if side < 2 {
			clear(op.result)
			start := time.Now()
			[]func(){op.packed, op.csr}[side]()
			took, size[0] = time.Since(start).Seconds(), kernels.SquaredNorm(op.result)
		} else if peers[side-2] != nil {
			if took, size, err = peers[side-2].Ask(1, op.request); err != nil {
				return seconds, err
			}
		}
		if round == 0 {
			want = size[0]
		}
		if !(math.Abs(size[0]-want) <= 1e-9*want) {
			return seconds, fmt.Errorf("%s: side %d has a result of size %v, and packed rows %v", op.name, side, size[0], want)
		}
		seconds[side] = min(seconds[side], took)
	}
	return seconds, nil
}
