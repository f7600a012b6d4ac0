package proxnewton

import (
	"math"
	"math/bits"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// An epoch lets in the worst violators: as many as there are weights, and at
	// least fewestNew. More make it dear while most of them come to nothing.
	fewestNew = 256
	// Columns whose derivative is this share of the penalty join a new working set, which spares a later change.
	nearly = 0.9
)

// workingSet chooses the columns that an epoch may move.
type workingSet struct {
	f *objective.Function

	violations []float64
	top        linalg.TopK
	taken      derivativeSet
}

// choose updates the columns of h, and returns the largest violation. It keeps them
// if they are all that is needed and not many more, unless this is the first epoch.
func (s *workingSet) choose(h *hessian.Sampled, at *objective.Point, first bool) (worst float64, changed bool) {
	penalty, w, violations := s.f.Penalty, s.f.Weights(at.W), s.f.Weights(s.violations)
	support, room := s.takeSupport(at)
	// Equal columns have equal derivatives. Without an L2 penalty one of them serves for all,
	// and the others would only slow the sweeps. A column that merely ties gets its turn in the next epoch.
	distinct := penalty.L2 == 0 && !first
	worst = s.findViolations(at, distinct)
	least := s.top.Threshold(s.f.Arena, violations, room)
	needed, ties := support, fewestNew
	for j, violation := range violations {
		if violation == 0 {
			changed = changed || w[j] != 0 && !first && h.Columns.Number[j] == columns.Absent
			continue
		}
		if violation == least {
			ties--
		}
		if violation < least || violation == least && ties < 0 || distinct && !s.taken.add(at.Grad[j]) {
			violations[j] = 0
			continue
		}
		needed++
		changed = changed || first || h.Columns.Number[j] == columns.Absent
	}
	changed = changed || first || len(h.Columns.List) > 2*needed
	if changed {
		near := func(g float64) bool {
			return least == 0 && math.Abs(g) > nearly*penalty.L1 && (!distinct || s.taken.add(g))
		}
		h.Choose(func(j int) bool { return w[j] != 0 || violations[j] > 0 || near(at.Grad[j]) })
	}
	return worst, changed
}

// takeSupport marks the derivatives of the weights that are not zero.
// It returns their number, and how many columns may join them.
func (s *workingSet) takeSupport(at *objective.Point) (support, room int) {
	w := s.f.Weights(at.W)
	support = slice.NonZeros(w)
	room = max(support, fewestNew)
	s.taken.reset(s.f, 2*(support+room))
	for j, weight := range w {
		if weight != 0 {
			s.taken.add(at.Grad[j])
		}
	}
	return support, room
}

// findViolations keeps the violation of each column that could join, and returns the largest of any column.
func (s *workingSet) findViolations(at *objective.Point, distinct bool) (worst float64) {
	penalty := s.f.Penalty
	worst = math.Abs(s.f.Intercepts(at.Grad)[0])
	for j, weight := range s.f.Weights(at.W) {
		violation := penalty.Violation(weight, at.Grad[j])
		if violation > worst {
			worst = violation
		}
		if violation > 0 && (weight != 0 || distinct && s.taken.has(at.Grad[j])) {
			violation = 0
		}
		s.violations[j] = violation
	}
	return worst
}

// derivativeSet holds the sizes of derivatives, in a table that a fit can reuse.
type derivativeSet struct {
	slots []float64 // 0 is free
	room  int
}

func (d *derivativeSet) reset(f *objective.Function, room int) {
	f.Zeros(2<<bits.Len(uint(room)), &d.slots)
	d.room = room
}

func (d *derivativeSet) slot(size float64) *float64 {
	const golden = 0x9e3779b97f4a7c15
	at, _ := bits.Mul64(math.Float64bits(size)*golden, uint64(len(d.slots)))
	for d.slots[at] != 0 && d.slots[at] != size {
		at = (at + 1) & uint64(len(d.slots)-1)
	}
	return &d.slots[at]
}

func (d *derivativeSet) has(derivative float64) bool { return *d.slot(math.Abs(derivative)) != 0 }

// add reports whether the derivative is new. A full set takes no more, and says no.
func (d *derivativeSet) add(derivative float64) bool {
	slot := d.slot(math.Abs(derivative))
	if *slot != 0 || d.room == 0 {
		return false
	}
	*slot = math.Abs(derivative)
	d.room--
	return true
}
