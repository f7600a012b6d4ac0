package model_test

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// rewritten returns a copy of d with each row passed through edit.
func rewritten(d *sparse.Dataset, edit func(i int, idx []int32, val []float64) ([]int32, []float64)) *sparse.Dataset {
	var b sparse.Builder
	for i := range d.Labels {
		idx, val := d.X.Row(i)
		testkit.Must(0, b.AddRow(edit(i, slices.Clone(idx), slices.Clone(val))))
	}
	return &sparse.Dataset{X: b.Matrix(), Labels: d.Labels, Names: d.Names, Weights: d.Weights}
}

// withOffsets returns d with one more column, of normal numbers of the given size, and that column.
func withOffsets(d *sparse.Dataset, size float64) (*sparse.Dataset, *int32) {
	column, offsets := int32(d.X.Cols()), testkit.Normals(1, len(d.Labels))
	return rewritten(d, func(i int, idx []int32, val []float64) ([]int32, []float64) {
		return append(idx, column), append(val, size*offsets[i])
	}), &column
}

// deviationsOf returns the standard deviation of each column that occurs, or 1 if it is constant.
func deviationsOf(d *sparse.Dataset) map[int32]float64 {
	sums, scales := map[int32]float64{}, map[int32]float64{}
	var mass float64
	for i := range d.Labels {
		weight := 1.0
		if d.Weights != nil {
			weight = d.Weights[i]
		}
		mass += weight
		idx, val := d.X.Row(i)
		for k, j := range idx {
			sums[j] += weight * val[k]
			scales[j] += weight * val[k] * val[k]
		}
	}
	for j, square := range scales {
		if scales[j] = math.Sqrt(square/mass - sums[j]*sums[j]/(mass*mass)); !(scales[j] > 1e-6*math.Sqrt(square/mass)) {
			scales[j] = 1
		}
	}
	return scales
}

// standardized returns d with each column divided by its standard deviation, and those.
func standardized(d *sparse.Dataset) (*sparse.Dataset, map[int32]float64) {
	scales := deviationsOf(d)
	return rewritten(d, func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		for k, j := range idx {
			val[k] /= scales[j]
		}
		return idx, val
	}), scales
}

// BenchmarkColumnOptions times a fit with each option against one without: on rows that lack the offsets, or were scaled beforehand.
// The prior is the model of the first tenth of the rows.
func BenchmarkColumnOptions(b *testing.B) {
	for _, name := range []string{
		"a9a", "w8a", "credit-raw.gz", "covtype-20k.gz", "madelon.gz", "skin.gz", "amazon-access.gz", "sms-spam.gz", "imdb-uni.gz", "20ng-bi.gz",
	} {
		b.Run(name, func(b *testing.B) {
			d := testkit.Must(datafile.Load(testkit.Data(b, name), datafile.Options{}))
			fit := func(d *sparse.Dataset, opts model.Options) func() {
				opts.Tolerance = 1e-6
				trained(b, d, opts)
				return func() { trained(b, d, opts) }
			}
			b.Run("offset", func(b *testing.B) {
				with, column := withOffsets(d, 0.5)
				reportRatio(b, "with/without", fit(d, model.Options{}), fit(with, model.Options{OffsetColumn: column}))
			})
			b.Run("prior", func(b *testing.B) {
				tenth := *d
				tenth.Weights = slices.Repeat([]float64{1, 0, 0, 0, 0, 0, 0, 0, 0, 0}, len(d.Labels))[:len(d.Labels)]
				prior := trained(b, &tenth, model.Options{Tolerance: 1e-6})
				reportRatio(b, "with/without", fit(d, model.Options{}), fit(d, model.Options{Prior: prior}))
			})
			b.Run("standardize", func(b *testing.B) {
				scaled, _ := standardized(d)
				reportRatio(b, "with/without", fit(scaled, model.Options{}), fit(d, model.Options{Standardize: true}))
			})
		})
	}
}

// wideModel returns a model with so many weights: for all the columns below 2^bits, or for evenly spaced ones.
func wideModel(weights, bits int) *model.Model {
	parts := model.Parts{Classes: []string{"1", "-1"}, Weights: testkit.Normals(1, weights), Intercepts: []float64{-0.5}}
	for k := range parts.Weights {
		parts.Weights[k] /= 10
		if stride := 1 << bits / weights; stride > 1 {
			parts.Columns = append(parts.Columns, int32(k*stride))
		}
	}
	return testkit.Must(model.New(parts))
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools outlive one collection
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkTenants fits 10,000 tenants of 50 rows on a prior of 2²⁰ weights. It reports their memory,
// and the times of a fit and of scoring, each against that of a plain model.
func BenchmarkTenants(b *testing.B) {
	b.Run("dense", func(b *testing.B) { benchmarkTenants(b, 20) })
	b.Run("hashed", func(b *testing.B) { benchmarkTenants(b, 24) })
}

func benchmarkTenants(b *testing.B, bits int) {
	b.Helper()
	const tenants, rows, weightBits = 10_000, 50, 20
	d := rewritten(clickRows(tenants*rows, weightBits), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		for k := range idx {
			idx[k] <<= bits - weightBits
		}
		return idx, val
	})
	before, prior := heapInUse(), wideModel(1<<weightBits, bits)
	models := make([]*model.Model, tenants)
	fitAll := func(n int, prior *model.Model) func() {
		return func() {
			for k := range models[:n] {
				m, _, _ := model.Train(b.Context(), d.Slice(k*rows, (k+1)*rows), model.Options{Prior: prior})
				if prior != nil {
					models[k] = m
				}
			}
		}
	}
	fitAll(tenants, prior)()
	megabytes := (heapInUse() - before) / 1e6
	// Each tenant in turn scores so many of the next one's rows.
	score := func(each int, of func(tenant int) *model.Model) func() {
		return func() {
			for tenant := range tenants - 1 {
				for i := range each {
					idx, val := d.X.Row((tenant+1)*rows + i)
					of(tenant).Score(0, idx, val)
				}
			}
		}
	}
	plain, own := func(int) *model.Model { return prior }, func(tenant int) *model.Model { return models[tenant] }
	b.Run("fit", func(b *testing.B) {
		reportRatio(b, "tenant/plain", fitAll(tenants/10, nil), fitAll(tenants/10, prior))
		b.ReportMetric(megabytes, "MB")
	})
	b.Run("score-one-tenant", func(b *testing.B) {
		reportRatio(b, "tenant/plain", score(rows, plain), score(rows, func(int) *model.Model { return models[0] }))
	})
	b.Run("score-50-rows-each", func(b *testing.B) { reportRatio(b, "tenant/plain", score(rows, plain), score(rows, own)) })
	b.Run("score-1-row-each", func(b *testing.B) { reportRatio(b, "tenant/plain", score(1, plain), score(1, own)) })
}
