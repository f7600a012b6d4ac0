package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestExperimentWritesItsFiles(t *testing.T) {
	out, data := t.TempDir(), testkit.File(t, "tiny", strings.Repeat("2 1:3 2:4\n4 1:1\n4 2:2\n2 1:1\n4\n", 4))
	if err := run([]string{data}, out, 2, 8); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"paper.csv": "training loss,tiny,Varag,0,0.693147", "paper.png": "PNG", "strongly-convex.png": "PNG",
	} {
		if !strings.Contains(string(testkit.Must(os.ReadFile(filepath.Join(out, name)))), want) {
			t.Errorf("%s lacks %q", name, want)
		}
	}
}
