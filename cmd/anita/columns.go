package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// columnNumber is a column as the data numbers it.
type columnNumber int32

// UnmarshalText reads decimal digits only, as in the data. The parser's own numbers take 010 for 8.
func (n *columnNumber) UnmarshalText(text []byte) error {
	number, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 31)
	if err != nil {
		return fmt.Errorf("%q is not the number of a column", text)
	}
	*n = columnNumber(number)
	return nil
}

// offsetFlag belongs to train, cv and learn.
type offsetFlag struct {
	OffsetColumn *columnNumber `help:"This column has the weight 1, and is not fitted." placeholder:"N"`
}

// columnFlags give columns their prior weights and their scales.
type columnFlags struct {
	offsetFlag `embed:""`

	Prior        fileName `help:"Shrink toward this model, not toward zero." placeholder:"MODEL"`
	Standardize  bool     `help:"Penalise each weight times its column's standard deviation."`
	PenaltyScale list     `help:"Penalise these columns' weights times a scale, as in 3=0.001,12=30." placeholder:"SCALES"`

	scales map[columnNumber]float64 // of PenaltyScale, by the data's own numbers
}

// fromZero returns the zero-based column that a flag names by the data's own number.
func (f *dataFlags) fromZero(flag string, number columnNumber, zeroBased bool) (int32, error) {
	switch {
	case f.ZeroBased != nil && *f.ZeroBased != zeroBased:
		return 0, usage("%s: a binary file says itself whether it is zero-based, and this one says otherwise; "+
			"number the column as it does, and leave out --zero-based or --no-zero-based", flag)
	case number == sparse.MaxColumns && zeroBased:
		return 0, usage("%s: there is no column %d", flag, number)
	case zeroBased:
		return int32(number), nil
	case number == 0:
		return 0, usage("%s: there is no column 0 in one-based data; count from 1, or use --zero-based", flag)
	}
	return int32(number - 1), nil
}

// noteLabel says which of two words the offset counts for, since their order may surprise: skip comes after click.
func (f *offsetFlag) noteLabel(c *console, words []string) {
	if f.OffsetColumn != nil && len(words) == 2 {
		greater := shown(slices.MaxFunc(words, label.Compare))
		c.note("the offset counts for the greater label, which is %s; negate it if it is the other's", greater)
	}
}

func (f *columnFlags) parseScales() error {
	const least, most = 1e-100, 1e100
	f.scales = map[columnNumber]float64{}
	for _, item := range f.PenaltyScale.items {
		before, after, _ := strings.Cut(item, "=")
		var column columnNumber
		errNumber := column.UnmarshalText([]byte(before))
		scale, errScale := strconv.ParseFloat(strings.TrimSpace(after), 64)
		switch {
		case errNumber != nil || errScale != nil:
			return usage("--penalty-scale %q is not COLUMN=SCALE", item)
		case !(scale >= least && scale <= most):
			return usage("--penalty-scale %s: a scale must be positive, from %v to %v; "+
				"for next to no penalty, use a small one, such as 0.001", item, least, most)
		case f.scales[column] != 0:
			return usage("--penalty-scale: column %d is named twice; give it one scale", column)
		case f.OffsetColumn != nil && *f.OffsetColumn == column:
			return usage("--penalty-scale names the --offset-column, which has no penalty; leave it out")
		default:
			f.scales[column] = scale
		}
	}
	return nil
}

// loadPrior completes opts with what needs no data, and refuses what does not go together. opts.Init must be set.
func (f *fitFlags) loadPrior(opts *model.Options) (err error) {
	opts.Standardize = f.Standardize
	if f.Prior != "" {
		opts.Prior, err = loadModel(string(f.Prior))
	}
	if err == nil {
		err = f.parseScales()
	}
	normalize := source(f.Normalize, "--normalize", opts, (*model.Model).Normalized)
	if err == nil && normalize != "" && f.Standardize {
		err = usage("--standardize does not go with %s, since each undoes the other", normalize)
	}
	if err != nil || f.Prior == "" && f.OffsetColumn == nil {
		return err
	}
	flag := "--prior"
	if f.OffsetColumn != nil {
		flag = "--offset-column"
	}
	switch softmax := source(f.Multinomial, "--multinomial", opts, (*model.Model).Multinomial); {
	case softmax != "":
		return usage("%s does not go with %s, since a softmax takes no offsets", flag, softmax)
	case f.Schedule == "paper":
		return usage("%s does not go with --schedule paper, which takes no offsets", flag)
	case f.OffsetColumn != nil && opts.Prior != nil && len(opts.Prior.Classes()) > 2:
		return usage("--offset-column needs two classes, and the --prior has %d", len(opts.Prior.Classes()))
	case normalize != "" && f.OffsetColumn != nil:
		return usage("--offset-column does not go with %s, which would scale the offsets too", normalize)
	case normalize != "" && !opts.Prior.Normalized():
		return usage("--prior does not go with %s, since the weights of %s are for rows as they are", normalize, f.Prior)
	}
	return nil
}

// source names what turns a setting on: its flag, or a model that was trained with it. It is "" if nothing does.
func source(set bool, flag string, opts *model.Options, has func(*model.Model) bool) string {
	switch {
	case set:
		return flag
	case opts.Prior != nil && has(opts.Prior):
		return "a prior that was trained with " + flag
	case opts.Init != nil && has(opts.Init):
		return "an --init model that was trained with " + flag
	}
	return ""
}

// setColumns completes opts with the columns that flags name, whose numbers depend on the data. It warns of those that no row has.
func (f *columnFlags) setColumns(c *console, opts *model.Options, d *sparse.Dataset, read *dataFlags, group *shard.Group) (err error) {
	zeroBased := group.Any(d.ZeroBased)
	numbers, flags := slices.Sorted(maps.Keys(f.scales)), slices.Repeat([]string{"--penalty-scale"}, len(f.scales))
	if f.OffsetColumn != nil {
		numbers, flags = append(numbers, *f.OffsetColumn), append(flags, "--offset-column")
	}
	named := make([]int32, len(numbers))
	opts.PenaltyScales = map[int32]float64{}
	for k, number := range numbers {
		if named[k], err = read.fromZero(flags[k], number, zeroBased); err != nil {
			return err
		}
		if scale, ok := f.scales[number]; ok {
			opts.PenaltyScales[named[k]] = scale
		} else {
			opts.OffsetColumn = &named[k]
		}
	}
	if group.Index() == 0 {
		f.noteLabel(c, d.Names)
	}
	found := occurrences(d.X, named)
	group.Sum(found)
	for k, shards := range found {
		if shards == 0 && group.Index() == 0 {
			warnOfAbsence(c, flags[k], numbers[k])
		}
	}
	return nil
}

// occurrences returns 1 for each of some distinct columns that x has, and 0 for the others.
func occurrences(x *sparse.Matrix, list []int32) []float64 {
	found, index := make([]float64, len(list)), columns.Of(context.Background(), list)
	for i, left := 0, len(list); i < x.Rows() && left > 0; i++ {
		idx, _ := x.Row(i)
		for _, j := range idx {
			if k := index.Find(j); k >= 0 && found[k] == 0 {
				found[k] = 1
				left--
			}
		}
	}
	return found
}

func warnOfAbsence(c *console, flag string, number columnNumber) {
	c.note("warning: %s names column %d, which no row has", flag, number)
}
