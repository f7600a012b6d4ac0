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
	small := []sweep{{"L/μ", []point{{16, 64}, {16, 256}}, sweeps[0].grown}}
	if err := run([]string{data}, out, 2, 8, small); err != nil {
		t.Fatal(err)
	}
	read := func(name string) string { return string(testkit.Must(os.ReadFile(filepath.Join(out, name)))) }
	for name, want := range map[string]string{
		"growth.csv": "L/μ,rpdg,16,256,", "paper.png": "PNG", "theta.png": "PNG",
		"strongly-convex.png": "PNG",
	} {
		if !strings.Contains(read(name), want) {
			t.Errorf("%s lacks %q", name, want)
		}
	}
	curves := read("paper.csv")
	for name := range strings.FieldsSeq("gd agd sag svrg saga svrg++ rpdg catalyst katyusha varag anita") {
		convex, strong := strings.Contains(curves, "training loss,tiny,"+name+",0,0.693147"), strings.Contains(curves, "f − f*,tiny,"+name+",16,")
		if convex != (name != "sag" && name != "svrg") || strong != (name != "svrg++") {
			t.Errorf("%s has a curve without a penalty: %v; with one: %v", name, convex, strong)
		}
	}
}

func TestGrowthTellsAcceleratedMethodsFromPlainOnes(t *testing.T) {
	s := sweep{"L/μ", []point{{32, 1 << 8}, {32, 1 << 10}, {32, 1 << 12}}, sweeps[0].grown}
	for _, m := range methods {
		if m.gradients != nil {
			if g := testkit.Must(s.measure(&m, 2)); !(g.fitted > 0.3 && g.fitted < 1.2) || m.accelerated != (g.fitted < 0.7) {
				t.Errorf("%s: %+v", m.name, g)
			}
		}
	}
}
