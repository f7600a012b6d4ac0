package online_test

import (
	"sync"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

var events = sync.OnceValue(func() *sparse.Dataset {
	return testkit.Generate(synthetic.Shape{Rows: 20_000, Cols: 50_000, PerRow: 40}, 1)
})

// BenchmarkLearn times rows whose columns are known, in a batch and one by one.
func BenchmarkLearn(b *testing.B) {
	d := events()
	l := learnt(online.Options{}, d)
	for name, pass := range map[string]func(){
		"batch": func() { testkit.Check(b, l.LearnRows(d)) },
		"single": func() {
			for i, y := range d.Labels {
				idx, val := d.X.Row(i)
				testkit.Must(l.Learn([]string{"-1", "1"}[int(y+1)/2], 1, idx, val))
			}
		},
	} {
		testkit.BenchBackends(b, name, func(b *testing.B) {
			for b.Loop() {
				pass()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*d.X.Rows()), "ns/row")
		})
	}
}
