// Package testkit holds what the tests of several packages share.
package testkit

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/backend"
)

// EachBackend runs f once for each back end. One that cannot run here is a
// visible skip, never a silent second run of the fallback. -short runs only the one in use.
func EachBackend(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	for _, name := range backend.Names {
		t.Run(name, func(t *testing.T) {
			if !slices.Contains(backend.Available(), name) {
				t.Skipf("this CPU and build cannot run %s", name)
			}
			if testing.Short() && name != backend.Name() {
				t.Skip("-short runs one back end")
			}
			backend.With(name, func() { f(t) })
		})
	}
}

// BenchBackends runs f as the sub-benchmark shape/backend=NAME of each back end.
func BenchBackends(b *testing.B, shape string, f func(b *testing.B)) {
	b.Helper()
	Check(b, backend.Err())
	for _, name := range backend.Available() {
		b.Run(path.Join(shape, "backend="+name), func(b *testing.B) { backend.With(name, func() { f(b) }) })
	}
}

// Data returns the path of a real data set, or skips the test. -short skips the large sets.
func Data(tb testing.TB, name string) string {
	tb.Helper()
	dir := os.Getenv("ANITA_DATA")
	if dir == "" {
		tb.Skip("set ANITA_DATA to the folder of data sets, which docs/architecture.md describes")
	}
	file := filepath.Join(dir, name)
	limit := int64(shortBytes)
	if filepath.Ext(name) == ".gz" {
		limit /= packingGain
	}
	if info, err := os.Stat(file); err == nil && testing.Short() && info.Size() > limit {
		tb.Skipf("%s is too large for -short", name)
	}
	return file
}

// shortBytes is about the most text that -short reads. Fits of more take minutes in emulation.
const shortBytes, packingGain = 1 << 20, 5

// Allocs returns how many allocations a call of f makes, after a first one.
func Allocs(t *testing.T, f func()) float64 {
	t.Helper()
	if backend.Race {
		t.Skip("what the race detector is told about escapes to the heap")
	}
	return testing.AllocsPerRun(5, f)
}

// Allocated returns the bytes that f allocates, which bounds the heap that it holds.
func Allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// Must returns v, or panics with err. It is for a test's own set-up.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Panic returns what f panics with, or nil.
func Panic(f func()) (value any) {
	defer func() { value = recover() }()
	f()
	return nil
}

// WantError fails unless err mentions each of the given parts.
func WantError(tb testing.TB, err error, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			tb.Errorf("the error is %v, want one with %q", err, part)
		}
	}
}

// File writes a temporary file, and returns its path.
func File[S string | []byte](tb testing.TB, name string, content S) string {
	tb.Helper()
	return filepath.Join(Folder(tb, map[string]string{name: string(content)}), name)
}

// Folder writes files by name to a temporary folder, and returns its path.
func Folder(tb testing.TB, files map[string]string) string {
	tb.Helper()
	dir := tb.TempDir()
	for name, content := range files {
		Check(tb, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666))
	}
	return dir
}

// Check ends the test if err is not nil.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Cancelled returns a context that has ended.
func Cancelled() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

// Median returns the middle one of some measurements.
func Median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }
