package memory

import (
	"fmt"
	"math"
	"os"
	"runtime/metrics"

	"golang.org/x/sys/unix"
)

// limit returns the least of the machine's memory, its control group's, and what ulimit leaves.
func limit() float64 {
	least := math.Inf(1)
	var machine unix.Sysinfo_t
	if unix.Sysinfo(&machine) == nil {
		least = (float64(machine.Totalram) + float64(machine.Totalswap)) * float64(machine.Unit)
	}
	least = min(least, groupLimit(os.DirFS("/")))
	var mapped, data, other float64 // in pages
	sizes, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(sizes), &mapped, &other, &other, &other, &other, &data) // no text, no pages
	for resource, pages := range map[int]float64{unix.RLIMIT_AS: mapped, unix.RLIMIT_DATA: data} {
		var bound unix.Rlimit
		if unix.Getrlimit(resource, &bound) == nil {
			least = min(least, max(float64(bound.Cur)-pages*float64(os.Getpagesize()), 0)+idleHeap())
		}
	}
	return least
}

// idleHeap returns the bytes that Go has mapped and can use again.
func idleHeap() float64 {
	samples := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return float64(samples[0].Value.Uint64() + samples[1].Value.Uint64())
}
