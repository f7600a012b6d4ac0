package anita

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/sparse"
)

// literal is the recursion of Algorithm 1 on dense vectors. It takes the draws and the step size from the schedule, but not θ.
type literal struct {
	d    *sparse.Dataset
	mu   float64
	x, w []float64
}

// rowGradient returns the gradient of row i's loss at x.
func (a *literal) rowGradient(i int32, x []float64) []float64 {
	_, grad := testkit.Objective(a.d.Slice(int(i), int(i)+1), 0, x, 0)
	return grad
}

func (a *literal) between(theta float64) []float64 {
	low := make([]float64, len(a.x))
	for j := range low {
		low[j] = theta*a.x[j] + (1-theta)*a.w[j]
	}
	return low
}

// epoch runs the epoch that t has planned, and returns its θ.
func (a *literal) epoch(t *tuned) (theta float64) {
	gain := a.mu * t.stepSize * t.length / t.batch
	theta = min(1, max(thetaPerRoot*math.Sqrt(gain), firstThetas/float64(t.epochs+1)))
	_, full := testkit.Objective(a.d, a.mu, a.w, 0)
	deal := t.draws[0]
	deal.order = slices.Clone(deal.order)
	for rows, share := deal.next(t.score, t.total); rows != nil; rows, share = deal.next(t.score, t.total) {
		eta := share * t.stepSize / theta
		for batch := range slices.Chunk(rows, int(t.batch)) {
			low, estimate := a.between(theta), slices.Clone(full)
			for _, i := range batch {
				chance := t.score[i] / t.total
				atLow, atW := a.rowGradient(i, low), a.rowGradient(i, a.w)
				for j := range low {
					estimate[j] += (atLow[j] - atW[j]) / (chance * float64(len(t.score)) * t.batch)
				}
			}
			alpha := 1 + a.mu*eta
			for j := range a.x {
				estimate[j] += a.mu * (low[j] - a.w[j])
				a.x[j] = (a.x[j]+a.mu*eta*low[j])/(1+a.mu*eta) - eta/alpha*estimate[j]
			}
		}
	}
	a.w = a.between(theta)
	return theta
}

func TestTunedEpochsEqualTheRecursion(t *testing.T) {
	// Faint rows have no compact copy, so they step in float64.
	for size, tolerance := range map[float64]float64{1: 1e-3, 1e-10: 1e-10} {
		d := testkit.Generate(synthetic.Shape{Rows: 120, Cols: 200, PerRow: 10}, 1)
		for k := range d.X.CSR().Val {
			d.X.CSR().Val[k] *= size
		}
		testkit.EachBackend(t, func(t *testing.T) {
			f, at := parttest.Logistic(t, d, objective.Penalty{L2: 2e-4 * size * size}, false)
			clear(at.W)
			parttest.Snapshot(t, f, at)
			want := literal{d, f.Penalty.L2, make([]float64, f.A.Cols), make([]float64, f.A.Cols)}
			m := NewTuned(f)
			s, theta := parttest.Run(t, m, f, at, 0), 1.0
			for epoch := range 6 {
				s.GradientNorm = linalg.Norm(at.Grad)
				m.plan(t.Context(), s)
				theta = want.epoch(&m.schedule)
				m.moveIterate(t.Context(), s)
				m.moveSnapshot(t.Context(), s)
				parttest.Snapshot(t, f, at)
				for j, w := range want.w {
					testkit.WantNear(t, fmt.Sprintf("size %g, epoch %d, w[%d]", size, epoch, j), []float64{at.W[j] * size}, []float64{w * size}, tolerance)
				}
			}
			if theta > 0.6 {
				t.Errorf("θ = %v leaves x too little lead to test", theta)
			}
		})
	}
}

func TestSoftmaxEpochStartsWhereTheLastHasLeftX(t *testing.T) {
	const classes, width = 3, 4
	d := testkit.Generate(synthetic.Shape{Rows: 120, Cols: 200, PerRow: 10}, 1)
	class := make([]int32, len(d.Labels))
	for i := range class {
		class[i] = int32(i % classes)
	}
	binary, _ := parttest.Logistic(t, d, objective.Penalty{}, false)
	f := objective.New(binary.A, width, nil)
	f.Reset(objective.Problem{Softmax: objective.NewSoftmax(class, classes, nil, nil), Penalty: objective.Penalty{L2: 2e-4}})
	at := f.NewPoint()
	clear(at.W)
	parttest.Snapshot(t, f, at)
	m := NewTuned(f)
	s, x, start := parttest.Run(t, m, f, at, 0), slices.Clone(at.W), f.PerColumn()
	for epoch := range 4 {
		m.plan(t.Context(), s)
		m.walkers[0].z.Reset(&m.schedule.epoch)
		m.walkers[0].z.Read(start)
		kernels.Axpy(1, at.W, start)
		testkit.WantNear(t, fmt.Sprint("x in epoch ", epoch), start, x, 1e-12)
		m.moveIterate(t.Context(), s)
		copy(x, at.W)
		kernels.Axpy(1, m.schedule.end, x)
		m.moveSnapshot(t.Context(), s)
		parttest.Snapshot(t, f, at)
	}
	if m.schedule.theta > 0.6 {
		t.Errorf("θ = %v leaves x too little lead to test", m.schedule.theta)
	}
}

func TestOuterStepNeverRaisesTheObjective(t *testing.T) {
	f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 1e-3}, false)
	m := NewTuned(f)
	s, before := parttest.Run(t, m, f, at, 0), at.Objective
	m.schedule.trust = 1000
	m.Advance(t.Context(), s)
	if !(at.Objective <= before) || m.schedule.trust >= 1000 {
		t.Errorf("steps that diverge take the objective from %v to %v, and leave a trust of %v", before, at.Objective, m.schedule.trust)
	}
}
