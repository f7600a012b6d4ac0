package main

import "github.com/anita/anita/asm/vm"

const (
	// packedLanes is the number of rows in a slice, as package packed lays it out.
	packedLanes = 8
	// packedAhead is how many entries ahead the kernel prefetches.
	packedAhead = 256
)

// packed returns the kernel that adds alpha times a run of slices times x to dst.
// Every slice has length steps of one entry a lane, so no branch depends on the data.
// The indices were checked when they were packed.
func packed(v values) func(*gen) {
	return func(g *gen) {
		dst, rows, idx, val, x := g.Pointer("dst"), g.Pointer("rows"), g.Pointer("idx"), g.Pointer("val"), g.Pointer("x")
		length, alpha, slice := g.Pointer("length"), g.Splat(vm.Scalar, "alpha"), g.Imm(0)
		element := func(base, list, at vm.Int, lane int) vm.Addr {
			return g.at(base, g.LoadUint(2, vm.Addr{Base: list, Index: at, Scale: 2, Disp: 2 * lane}), 0)
		}
		g.loop(slice, g.Len("rows"), packedLanes, func() {
			var acc [packedLanes / 2]vm.Vec
			for pair := range acc {
				acc[pair] = g.zero(vm.Half)
			}
			g.loop(g.Imm(0), length, 1, func() {
				for pair, sum := range acc {
					gathered := g.Load(vm.Mem(vm.Scalar, element(x, idx, 0, 2*pair))).As(vm.Half)
					g.LoadLane(gathered, 1, element(x, idx, 0, 2*pair+1))
					if v == ones {
						g.accumulate(sum, gathered)
					} else {
						g.MulAdd(sum, gathered, vm.Mem(vm.Half, g.at(val, 0, 2*pair)))
					}
				}
				if v != ones {
					g.Prefetch(g.at(val, 0, packedAhead))
					g.AddImm(val, packedLanes*int(g.float))
				}
				g.AddImm(idx, 2*packedLanes)
			})
			// One by one, since two lanes may hold parts of the same row.
			for pair, sum := range acc {
				for lane, part := range []vm.Vec{sum, g.op(vm.ZipHigh, sum, sum)} {
					g.addTo(element(dst, rows, slice, 2*pair+lane), alpha, part.As(vm.Scalar))
				}
			}
		})
		g.Return()
	}
}
