package chart

import (
	"path/filepath"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestZeroOnALogarithmicAxisIsRefused(t *testing.T) {
	line := Series{X: []float64{1, 2}, Y: []float64{1, 0}}
	f := Figure{LogY: true, Panels: []Panel{{Title: "falling", Series: []Series{line}}}}
	testkit.WantError(t, Save(filepath.Join(t.TempDir(), "chart.png"), f), "falling: a logarithmic axis")
}
