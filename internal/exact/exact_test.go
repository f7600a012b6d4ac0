package exact

import "testing"

func TestSumKeepsWhatRoundingLoses(t *testing.T) {
	var s Sum
	s.Add(1e16)
	s.Add(1)
	s.AddProduct(1+0x1p-30, 1-0x1p-30)
	s.Add(-1e16)
	if got := s.Value(); got != 2 {
		t.Errorf("the sum is %v", got)
	}
	if got := Product(1+0x1p-30, 1-0x1p-30); got != (Sum{1, -0x1p-60}) {
		t.Errorf("the product is %v", got)
	}
}
