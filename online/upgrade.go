package online

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/anita/anita/internal/filter"
)

// Heavy rows could leave negative variances in a state of version 1, and then NaN in all that they touched.

// upgrade reads what version 1 has in place of an extension, and repairs the header.
func (h *header) upgrade(in io.Reader) (extension, error) {
	const blendRate = 1.0 / 1024
	var blend filter.Lanes // a running mean of the lanes' shares, which started from zero
	if err := binary.Read(in, order, &blend); err != nil {
		return extension{}, err
	}
	t := &h.Tally
	e := extension{Balance: newBalance(t.Steps > 0 || h.Columns > 0), Linear: newLinear()}
	e.Linear.Next = t.Steps
	if t.Steps > 0 && allSizes(blend[:]...) {
		filled := -math.Expm1(float64(t.Steps) * math.Log1p(-blendRate))
		for lane, share := range blend {
			e.Linear.Shares[lane] = float64(share) / filled
		}
	}
	if !soundTrust(&h.Moderated, &h.Plain) {
		b := filter.NewBank(false)
		h.Moderated, h.Plain = b.Moderated, b.Plain
	}
	if !(t.Product > 0) || !allSizes(math.Abs(t.Loss), t.Product) {
		t.Loss, t.Product = math.Ln2*t.Mass, 1
	}
	return e, nil
}

// repair takes from unseen what is out of range in c.
func repair(c, unseen *filter.Column) {
	const slack = 2 // rounding can take a number a little beyond its bound
	for lane, variance := range c.Variance {
		if !(filter.Size(c.Mean[lane]) <= slack*mostMean) {
			c.Mean[lane], variance = 0, -1
		}
		if !(variance >= 0 && variance <= slack*unseen.Variance[lane]) {
			c.Variance[lane] = unseen.Variance[lane]
		}
	}
}
