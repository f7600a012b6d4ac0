// Package peer runs another tool as a process that holds a problem in memory
// and times itself, so that neither starting nor loading is held against it.
package peer

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/kernels"
)

// WriteProblem writes, in this machine's byte order: rows, columns and
// non-zeros (int64), the row pointers (int64), the labels and the values
// (float64), and the columns (int32).
func WriteProblem(path string, cols int, a kernels.CSR, labels []float64) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		for _, part := range []any{[]int64{int64(len(labels)), int64(cols), int64(len(a.Idx))}, a.Ptr, labels, a.Val, a.Idx} {
			if err := binary.Write(w, binary.NativeEndian, part); err != nil {
				return err
			}
		}
		return nil
	})
}

// Command returns a command that keeps to one thread.
func Command(name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(context.Background(), name, args...)
	// Some machines pin OpenBLAS to old kernels, which would slow a peer.
	pinned := func(setting string) bool { return strings.HasPrefix(setting, "OPENBLAS_") }
	cmd.Env = append(slices.DeleteFunc(os.Environ(), pinned), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1")
	return cmd
}

// Compile builds source with a compiler into dir, and returns the program.
func Compile(dir, compiler, name, source string, flags ...string) (string, error) {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(source), 0o666); err != nil {
		return "", err
	}
	if out, err := Command(compiler, append([]string{"-o", path + ".out", path}, flags...)...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build %s: %w\n%s", name, err, out)
	}
	return path + ".out", nil
}

// Python returns an interpreter that has scikit-learn.
func Python() (string, error) {
	for _, name := range []string{cmp.Or(os.Getenv("PYTHON"), "python3"), "/usr/bin/python3"} {
		if Command(name, "-c", "import sklearn").Run() == nil {
			return name, nil
		}
	}
	return "", errors.New("no Python with scikit-learn; install python3-sklearn, or set PYTHON")
}

// Process is a running peer.
type Process struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out io.Reader
}

// Start starts a peer.
func Start(name string, args ...string) (p *Process, err error) {
	p = &Process{cmd: Command(name, args...)}
	p.cmd.Stderr = os.Stderr
	if p.in, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if p.out, err = p.cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	return p, p.cmd.Start()
}

// Ask sends a line of words. The answer is the seconds that the work took,
// and then n numbers, all as float64.
func (p *Process) Ask(n int, words ...any) (seconds float64, numbers []float64, err error) {
	answer := make([]float64, 1+n)
	if _, err = fmt.Fprintln(p.in, words...); err == nil {
		err = binary.Read(p.out, binary.NativeEndian, answer)
	}
	return answer[0], answer[1:], err
}

// ErrLate says that a peer was ended for taking too long.
var ErrLate = errors.New("the peer took too long")

// AskWithin is Ask, but it kills a peer that has not answered within the limit.
func (p *Process) AskWithin(limit time.Duration, n int, words ...any) (seconds float64, numbers []float64, err error) {
	watchdog := time.AfterFunc(limit, func() { _ = p.cmd.Process.Kill() })
	seconds, numbers, err = p.Ask(n, words...)
	if !watchdog.Stop() {
		err = ErrLate
	}
	return seconds, numbers, err
}

// Close ends the peer.
func (p *Process) Close() error { return errors.Join(p.in.Close(), p.cmd.Wait()) }

// Median returns the middle one of some timings.
func Median(times []float64) float64 { return slices.Sorted(slices.Values(times))[len(times)/2] }
