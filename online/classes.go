package online

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
)

// canonical spells a label as a model does: a number in its shortest form.
func canonical(label string) string {
	y, err := strconv.ParseFloat(label, 64)
	if err != nil || math.IsNaN(y) || math.IsInf(y, 0) {
		return label
	}
	return (&sparse.Dataset{Labels: []float64{y}}).Label(0)
}

// classOf returns the position of a label among classes, the first free position if it is new, or else −1.
func classOf(classes *[2]string, label string) int {
	if at := slices.Index(classes[:], label); at >= 0 && label != "" {
		return at
	}
	if at := slices.Index(classes[:], canonical(label)); at >= 0 {
		return at
	}
	return slices.Index(classes[:], "")
}

// signOf returns the sign that the filter knows a class by.
func signOf(class int) float32 { return float32(1 - 2*class) }

// admit returns the position of a label, which it adds to classes if it is new.
func admit(classes *[2]string, label string) (at int, err error) {
	at = classOf(classes, label)
	switch {
	case at < 0:
		return 0, fmt.Errorf("%s is a third label, after %s and %s; a learner has two classes",
			quote.Short(label), quote.Short(classes[0]), quote.Short(classes[1]))
	case classes[at] != "":
	case !quote.Printable(label) || len(label) > longestLabel:
		return 0, fmt.Errorf("the label %s is empty, not printable, or over %d bytes long", quote.Short(label), longestLabel)
	default:
		classes[at] = strings.Clone(canonical(label))
	}
	return at, nil
}

// admitBoth admits two labels, and returns the position of the first.
func admitBoth(classes *[2]string, label, other string) (at int, err error) {
	if at, err = admit(classes, label); err != nil {
		return 0, err
	}
	otherAt, err := admit(classes, other)
	if err == nil && otherAt == at {
		err = fmt.Errorf("both counts are of the label %s", quote.Short(label))
	}
	return at, err
}

const longestLabel = 256
