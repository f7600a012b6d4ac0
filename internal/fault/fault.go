// Package fault holds the errors that cross from the solver to its callers.
package fault

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// Row is a fault in one row. Whoever knows the row's file can name its line.
type Row struct { //nolint:errname // fault.Row reads well
	Index int
	Cause string
}

func (e *Row) Error() string { return fmt.Sprintf("row %d: %s", e.Index, e.Cause) }

// InRow returns the fault of row i.
func InRow(i int, format string, args ...any) error { return &Row{i, fmt.Sprintf(format, args...)} }

// ErrCutShort is what Guard makes of a memory fault.
var ErrCutShort = errors.New("a mapped file was cut short, or its disk failed, while it was in use; replace such files by rename")

// Guard runs f, and returns ErrCutShort if f reads a part of a mapped file that is gone.
// That would otherwise end the process.
func Guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }, raised:
			err = ErrCutShort
		default:
			panic(cause)
		}
	}()
	return f()
}

type raised struct{}

// Raise passes what Guard returned on another goroutine to this one's Guard. It does nothing for nil.
func Raise(err error) {
	if err != nil {
		panic(raised{})
	}
}
