package survey

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// mostOddities is how many odd classes are named before the rest are left to be found.
const mostOddities = 5

// Labels holds the classes of the rows so far. The zero value is ready to use.
type Labels struct {
	classes    map[float64]*Class // it stops growing past model.MaxClasses
	fractional bool
}

// Class is a label and its rows.
type Class struct {
	Label string
	Rows  int64

	First    string // the place of its first row
	Weighty  bool   // some row has a weight above 0
	Featured bool   // some row has a feature
}

// Add counts the labels of d.
func (l *Labels) Add(d *sparse.Dataset) {
	if l.classes == nil {
		l.classes = map[float64]*Class{}
	}
	for i, y := range d.Labels {
		class := l.classes[y]
		if class == nil {
			if len(l.classes) > model.MaxClasses {
				continue
			}
			class = &Class{Label: d.Label(i), First: d.Place(i)}
			l.classes[y], l.fractional = class, l.fractional || y != math.Trunc(y)
		}
		class.Rows++
		class.Weighty = class.Weighty || slice.OrOne(d.Weights, i) > 0
		if !class.Featured {
			idx, _ := d.X.Row(i)
			class.Featured = len(idx) > 0
		}
	}
}

// Classes returns the classes, the largest first.
func (l *Labels) Classes() []*Class {
	return slices.SortedFunc(maps.Values(l.classes), func(a, b *Class) int {
		return cmp.Or(cmp.Compare(b.Rows, a.Rows), cmp.Compare(a.Label, b.Label))
	})
}

// Oddities returns a line for each class that is likely a mistake, or will be dropped.
func (l *Labels) Oddities() (out []string) {
	classes, spelled := l.Classes(), map[string]*Class{}
	for _, class := range classes {
		note := func(format string, args ...any) {
			out = append(out, fmt.Sprintf("%s: the class %s ", class.First, quote.Short(class.Label))+fmt.Sprintf(format, args...))
		}
		key := cases.Fold().String(norm.NFKC.String(strings.TrimSpace(class.Label)))
		switch like := spelled[key]; {
		case !class.Weighty:
			note("is dropped, since all its rows have weight 0")
		case like != nil:
			note("differs from %s only in case or in its Unicode spelling; if they are one class, spell them alike", quote.Short(like.Label))
		case class.Rows == 1 && !class.Featured && classes[0].Featured:
			note("has one row, without features; if that line is a title, remove it")
		default:
			spelled[key] = class
		}
	}
	if len(out) > mostOddities {
		out = append(out[:mostOddities], fmt.Sprintf("and %d more classes like these", len(out)-mostOddities))
	}
	return out
}

// balance returns what is amiss with the number and the sizes of the classes, or "".
func (l *Labels) balance() string {
	const lopsided = 20
	switch classes := l.Classes(); {
	case len(classes) == 1:
		return "one class only; training needs rows of two or more"
	case len(classes) > model.MaxClasses || len(classes) > 2 && l.fractional:
		return "the labels look like regression targets or ids; group them into classes"
	case len(classes) > 1 && classes[0].Rows > lopsided*classes[len(classes)-1].Rows:
		return fmt.Sprintf("the largest class has %d times the rows of the smallest; consider --intercept and --class-weight balanced",
			classes[0].Rows/classes[len(classes)-1].Rows)
	}
	return ""
}
