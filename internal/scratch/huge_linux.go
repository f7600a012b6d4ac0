package scratch

import "golang.org/x/sys/unix"

// preferHugePages takes addresses, since they may lie beyond any one slice.
func preferHugePages(start, end uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_HUGEPAGE) // only a hint
}
