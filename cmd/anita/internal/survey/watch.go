package survey

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/anita/anita/sparse"
)

const (
	// The first denseRows rows are sampled, and then one in sampleGap. That is a prime, so that rows that take turns are all seen.
	denseRows, sampleGap = 256, 61
	// So many columns are watched, and of each so many values are kept. Fewer than leastValues tell little.
	mostWatched, mostValues, leastValues = 4096, 256, 24
)

// watch keeps a sample of the values of a stream's columns, to find those that a learner makes little of.
type watch struct {
	rows, sampled int64
	base          int64 // the number of the first column in the user's text
	columns       map[int32]*values
}

// values is an even sample of a column's values.
type values struct {
	seen, gap int64
	kept      []float64
}

func (w *watch) add(d *sparse.Dataset) {
	if w.columns == nil {
		w.columns = map[int32]*values{}
		if !d.ZeroBased {
			w.base = 1
		}
	}
	for i := range d.Labels {
		if w.rows++; w.rows <= denseRows || w.rows%sampleGap == 0 {
			w.addRow(d.X.Row(i))
		}
	}
}

func (w *watch) addRow(idx []int32, val []float64) {
	w.sampled++
	for k, j := range idx {
		v := w.columns[j]
		if v == nil && val[k] != 0 && val[k] != 1 && len(w.columns) < mostWatched {
			v = &values{gap: 1}
			w.columns[j] = v
		}
		if v != nil && val[k] != 0 {
			v.add(val[k])
		}
	}
}

func (v *values) add(x float64) {
	if v.seen%v.gap == 0 {
		v.kept = append(v.kept, x)
	}
	v.seen++
	if len(v.kept) == mostValues {
		for k := range mostValues / 2 {
			v.kept[k] = v.kept[2*k]
		}
		v.kept, v.gap = v.kept[:mostValues/2], 2*v.gap
	}
}

// warnings names the first column that has each kind of trouble.
func (w *watch) warnings() (lines []string) {
	numbers := slices.Sorted(maps.Keys(w.columns))
	for _, v := range w.columns {
		slices.Sort(v.kept)
	}
	for _, trouble := range []func(*values) string{w.uncentred, sentinel, outOfRange} {
		line, more := "", 0
		for _, j := range numbers {
			if w.columns[j].seen < leastValues {
				continue
			}
			switch found := trouble(w.columns[j]); {
			case found == "":
			case line != "":
				more++
			default:
				line = fmt.Sprintf("column %d %s", int64(j)+w.base, found)
			}
		}
		if more > 0 {
			line += fmt.Sprintf("; %d more columns are like it", more)
		}
		lines = append(lines, line)
	}
	return lines
}

// middle returns the median of sorted values, and the deviation of a normal column that has the same tenth and ninth tenth.
func middle(sorted []float64) (median, spread float64) {
	const deviations = 2.56
	tenth := len(sorted) / 10
	return sorted[len(sorted)/2], (sorted[len(sorted)-1-tenth] - sorted[tenth]) / deviations
}

func (w *watch) uncentred(v *values) string {
	const farOff = 10 // the learner is slow on a column whose median is so many times its spread
	median, spread := middle(v.kept)
	// A small value that comes and goes is likely a one of a normalized row, and its presence is what counts.
	numeric := math.Abs(median) > 1 || 10*v.seen > 9*w.sampled
	if !numeric || spread == 0 || math.Abs(median) < farOff*spread {
		return ""
	}
	return fmt.Sprintf("varies by only %.3g about %.6g, so the learner makes little of it; subtract about that much from it", spread, median)
}

// sentinel looks for a value far beyond the others, and so common that the column's unit follows it.
func sentinel(v *values) string {
	const oneIn, farOff = 8, 20
	n := len(v.kept)
	for _, end := range []float64{v.kept[0], v.kept[n-1]} {
		rest := slices.DeleteFunc(slices.Clone(v.kept), func(x float64) bool { return x == end })
		count := n - len(rest)
		if oneIn*min(count, len(rest)) < n {
			continue
		}
		if median, spread := middle(rest); spread > 0 && math.Abs(end) > farOff*(math.Abs(median)+spread) {
			return fmt.Sprintf("is %v in about %d%% of its rows, which hides its other values from the learner; "+
				"leave a missing value out, or give it a column of its own", end, 100*count/n)
		}
	}
	return ""
}

func outOfRange(v *values) string {
	const mostUnit = 1e20 // as in package online
	_, spread := middle(v.kept)
	if spread == 0 || spread >= 1/mostUnit && spread <= mostUnit {
		return ""
	}
	return fmt.Sprintf("varies by %.3g, and the learner takes sizes from %g to %g; rescale it", spread, 1/mostUnit, mostUnit)
}
