package sparse

import (
	"runtime"
	"sync/atomic"

	"github.com/anita/anita/sparse/internal/mmap"
)

// mapping is a mapped file, shared by a matrix and its windows.
type mapping struct {
	data   []byte
	closed atomic.Bool
}

// close lets go of the file at once. Its addresses read as zeros until no matrix
// points here, so that a solver which is still at work cannot fault.
func (m *mapping) close() error {
	if m.closed.Swap(true) {
		return nil
	}
	runtime.AddCleanup(m, func(data []byte) { _ = mmap.Free(data) }, m.data)
	return mmap.Blank(m.data)
}
