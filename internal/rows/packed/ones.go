package packed

import (
	"math"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
)

// With fewer ones in a row than this, the end of a second row costs more than reading their values would.
const leastOnes = 10

// mostlyOnes reports whether the entries of a that are 1 should be grouped apart, as those of counts or of a click log should.
func mostlyOnes(a csr.Rows) bool {
	const stride = 61 // a prime, so that rows of one length do not show the same column each time
	_, val := a.All()
	ones := 0
	for k := 0; k < len(val); k += stride {
		ones += stride * oneIfOne(val[k])
	}
	return 2*ones > len(val) && ones >= leastOnes*a.Len()
}

// oneIfOne needs no branch, which could not be predicted.
func oneIfOne(v float64) (n int) {
	if math.Float64bits(v) == math.Float64bits(1) {
		n = 1
	}
	return n
}

// parter parts the entries of one band after another into ones and others.
type parter struct {
	arena        *scratch.Arena
	ones, others csr.Rows
}

// part returns both parts of a, which are valid until the next call.
func (p *parter) part(a csr.Rows) (ones, others csr.Rows) {
	n := len(entriesOf(a))
	for _, to := range []*csr.Rows{&p.ones, &p.others} {
		to.Ptr, to.Idx = scratch.Fit(p.arena, to.Ptr, len(a.Ptr)), scratch.Fit(p.arena, to.Idx, n)
		to.Ptr[0] = 0
	}
	p.others.Val = scratch.Fit(p.arena, p.others.Val, n)
	onesIdx, othersIdx, othersVal, found, rest := p.ones.Idx, p.others.Idx, p.others.Val, 0, 0
	for i := range a.Len() {
		idx, val := a.Row(i)
		for k, v := range val {
			onesIdx[found], othersIdx[rest], othersVal[rest] = idx[k], idx[k], v
			found += oneIfOne(v)
			rest += 1 - oneIfOne(v)
		}
		p.ones.Ptr[i+1], p.others.Ptr[i+1] = int64(found), int64(rest)
	}
	return p.ones, p.others
}
