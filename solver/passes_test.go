package solver

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// The table in passesFile names some fits, and says what each takes. To add one, add its name and run with -update.

var update = flag.Bool("update", false, "rewrite the counts in "+passesFile)

const (
	passesFile   = "testdata/passes.tsv"
	passesHeader = "fit\tmethods\tpasses\trounds\n"
	// A count may change by this factor. If it falls further, the table no longer guards it.
	mostChange = 4.0 / 3
)

// count is a line of the table.
type count struct {
	fit, methods   string
	passes, rounds float64
}

func readCounts(tb testing.TB) (counts []count) {
	tb.Helper()
	for line := range strings.Lines(strings.TrimPrefix(string(testkit.Must(os.ReadFile(passesFile))), passesHeader)) {
		var c count
		var rest string
		c.fit, rest, _ = strings.Cut(strings.TrimSpace(line), "\t")
		if _, err := fmt.Sscan(rest, &c.methods, &c.passes, &c.rounds); err != nil && !*update {
			tb.Fatalf("%s: %v", c.fit, err)
		}
		counts = append(counts, c)
	}
	return counts
}

var generated = map[string]func(testing.TB) *sparse.Dataset{
	"generated-tall": shaped(4000, 60, 8), "generated-text": shaped(4000, 6000, 30), "generated-wide": shaped(300, 20_000, 120),
	"generated-fields": clickLog(6000), "generated-clicks": hashedClicks(50_000),
}

func namedData(tb testing.TB, name string) *sparse.Dataset {
	tb.Helper()
	if data, ok := generated[name]; ok {
		return data(tb)
	}
	if testing.Short() {
		tb.Skip("-short has only generated data")
	}
	if strings.HasPrefix(name, "cases/") || strings.Contains(name, ".") {
		return testkit.Must(datafile.Load(testkit.Data(tb, name), datafile.Options{}))
	}
	return realData(tb, name)
}

// namedFit is the problem that a name such as "a9a C=100 intercept shards=4" describes.
type namedFit struct {
	*problem

	shards int
}

func parseFit(tb testing.TB, name string) namedFit {
	tb.Helper()
	words := strings.Fields(name)
	d, set := namedData(tb, words[0]), map[string]float64{}
	for _, word := range words[1:] {
		key, value, _ := strings.Cut(word, "=")
		if k := slices.IndexFunc(oddities, func(o oddity) bool { return o.name == strings.ReplaceAll(key, "-", " ") }); k >= 0 {
			d = oddities[k].apply(d)
			continue
		}
		var number float64
		testkit.Must(fmt.Sscan(cmp.Or(value, "1"), &number))
		set[key] = number
	}
	take := func(key string) float64 {
		defer delete(set, key)
		return set[key]
	}
	p := multiclassProblem(d, Options{RowWeights: d.Weights, L1Ratio: take("l1"), Tolerance: take("tol"), Intercept: take("intercept") > 0})
	if take("softmax") == 0 {
		p.vectors = 1
	} else if p.vectors == 2 {
		p.addThirdClass()
	}
	mass := float64(len(d.Labels))
	if d.Weights != nil {
		mass = linalg.Sum(d.Weights)
	}
	p.opts.Lambda = 1 / (cmp.Or(take("C"), 1) * mass)
	p.opts.Method, p.opts.Schedule = Method(take("anita")), Schedule(take("paper"))
	p.config = Config{Normalize: take("normalize") > 0, Threads: int(take("threads"))}
	if take("offsets") > 0 {
		p.withOffsets(-1, 1)
	}
	if take("warm") > 0 { // as on a path of penalties
		before := *p
		before.opts.Lambda *= 2
		p = p.from(testkit.Must(before.fit(tb.Context(), p.solver(tb))))
	}
	fit := namedFit{p, int(take("shards"))}
	if len(set) > 0 {
		tb.Fatalf("unknown words: %v", set)
	}
	return fit
}

// measure returns the median fit of a few seeds, or of one if the data is large. Each must be proven.
func (f namedFit) measure(tb testing.TB) *Result {
	tb.Helper()
	const large = 500_000
	results := make([]*Result, 5)
	if f.x.NonZeros() > large {
		results = results[:1]
	}
	for seed := range results {
		f.opts.Seed = uint64(seed)
		if f.shards > 1 {
			results[seed] = fitShards(tb, f.evenParts(f.shards))
		} else {
			results[seed] = testkit.Must(f.fit(tb.Context(), f.solver(tb)))
		}
		if r := results[seed]; r.Stop != Proven {
			tb.Fatalf("seed %d: %v after %.0f passes", seed, r.Stop, r.Passes)
		}
	}
	slices.SortFunc(results, func(a, b *Result) int { return cmp.Compare(a.Passes, b.Passes) })
	return results[len(results)/2]
}

func TestPassCountsAreThoseOfTheTable(t *testing.T) {
	table := []byte(passesHeader)
	for _, c := range readCounts(t) {
		t.Run(c.fit, func(t *testing.T) {
			r := parseFit(t, c.fit).measure(t)
			got := count{c.fit, strings.Join(r.Methods, ","), math.Round(r.Passes), float64(r.Rounds)}
			if *update {
				c = got
			}
			if r.Passes > mostChange*c.passes || r.Passes < c.passes/mostChange || got.rounds > mostChange*c.rounds {
				t.Errorf("%+v, where the table has %+v", got, c)
			}
		})
		table = fmt.Appendf(table, "%s\t%s\t%v\t%v\n", c.fit, c.methods, c.passes, c.rounds)
	}
	if *update {
		testkit.Check(t, os.WriteFile(passesFile, table, 0o600))
	}
}

func TestDocsQuoteTheTableOfPassCounts(t *testing.T) {
	counts, page := readCounts(t), string(testkit.Must(os.ReadFile("../docs/distributed.md")))
	for _, fit := range []string{"a9a C=1", "criteo-raw C=1", "imdb-uni C=1", "imdb-uni C=100", "20ng-bi C=10"} {
		line := fmt.Appendf(nil, "| %s |", strings.Replace(fit, " C=", ", C = ", 1))
		for _, shards := range []string{"", " shards=4", " shards=16", " shards=64"} {
			k := slices.IndexFunc(counts, func(c count) bool { return c.fit == fit+shards })
			switch {
			case k < 0:
				line = append(line, " |"...)
			case shards == "":
				line = fmt.Appendf(line, " %v |", counts[k].passes)
			default:
				line = fmt.Appendf(line, " %v / %v |", counts[k].passes, counts[k].rounds)
			}
		}
		if !strings.Contains(page, string(line)) {
			t.Errorf("distributed.md lacks the line\n%s", line)
		}
	}
}

// These fits have broken before. The limits are 1.2 times what a release has taken.
func TestHardCasesKeepToTheirLimits(t *testing.T) {
	for name, mostPasses := range map[string]float64{
		"cases/shards-disagree C=10 normalize shards=2":       14.3,
		"cases/stale-gradient C=10":                           54,
		"cases/huge-rows-l1 C=10000 l1=0.5 tol=0.01":          365,
		"cases/huge-values intercept":                         99,
		"cases/big-columns-softmax C=10000 intercept softmax": 416,
		"cases/scaled-one-hot C=10000 intercept tol=0.01":     76,
		"cases/tiny-softmax softmax tol=1e-9":                 204,
		"cases/tiny-many-classes softmax intercept":           980,
	} {
		t.Run(name, func(t *testing.T) {
			testkit.EachBackend(t, func(t *testing.T) {
				fit := parseFit(t, name)
				r := fit.measure(t)
				fit.confirm(t, r)
				if r.Passes > mostPasses {
					t.Errorf("%.1f passes", r.Passes)
				}
			})
		})
	}
}
