package online_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/online"
)

const fixture = "testdata/version1.state"

func TestReleasedStateOpensWhole(t *testing.T) {
	l := testkit.Must(online.Load(fixture))
	stats := l.Stats()
	got := []float64{float64(stats.Rows), float64(stats.Columns), stats.LogLoss, l.Probability("spam", []int32{0, 1999999}, []float64{1, 40})}
	testkit.WantNear(t, "the figures", got, []float64{6, 4, 0.852646, 0.721594}, 1e-5)
	path := filepath.Join(t.TempDir(), "state")
	testkit.Check(t, l.Save(path))
	if !bytes.Equal(testkit.Must(os.ReadFile(path)), testkit.Must(os.ReadFile(fixture))) {
		t.Error("it is saved otherwise")
	}
}

func TestStateThatIsCutOrChangedAtAnyByteIsRefused(t *testing.T) {
	whole := testkit.Must(os.ReadFile(fixture))
	read := func(b []byte) error {
		_, err := online.Read(bytes.NewReader(b))
		return err
	}
	for at := range whole {
		testkit.WantError(t, read(whole[:at]), "cut short")
		changed := slices.Clone(whole)
		changed[at] ^= 0x40
		testkit.WantError(t, read(changed))
	}
	testkit.WantError(t, read(append(slices.Clone(whole), 0)), "length")
	whole[8] = 2
	testkit.WantError(t, read(whole), "version 2", "newer")
}
