package solver

// Stop says why a fit ended.
type Stop int

const (
	// Proven means that Gap is within the tolerance.
	Proven Stop = iota + 1
	// SmallGradient means that λ = 0 and the gradient is within the tolerance.
	// That does not bound the distance to an optimum; there may be none.
	SmallGradient
	// PassLimit means that the passes ran out.
	PassLimit
	// Stalled means that rounding allows no further progress, or no proof of it.
	// Centring and scaling the columns helps, as does a larger tolerance or λ.
	Stalled
	// Cancelled means that the context ended.
	Cancelled
	// NoProgress means that the method stopped gaining, for a reason other than rounding.
	NoProgress
)

// Converged reports whether the tolerance was met.
func (s Stop) Converged() bool { return s == Proven || s == SmallGradient }

func (s Stop) String() string {
	switch s {
	case Proven:
		return "gap proven"
	case SmallGradient:
		return "small gradient"
	case PassLimit:
		return "pass limit"
	case Stalled:
		return "rounding limit"
	case Cancelled:
		return "cancelled"
	case NoProgress:
		return "no progress"
	}
	return "not stopped"
}

// Progress describes a snapshot, and what it has cost to get there.
type Progress struct {
	// Objective is +Inf if the fit was cancelled before it knew it. On a large matrix, the early
	// snapshots use a rounded copy. Their Objective is then good to about five digits, and they have no Gap.
	Objective float64
	// Gap is a proven bound on (Objective − f*)/f*, or +Inf if there is none.
	Gap          float64
	GradientNorm float64

	// Passes is the number of non-zeros visited, by rows or by columns, divided by the number in the matrix.
	Passes float64
	// Steps counts the rows drawn, and Snapshots the full gradients. The paper's
	// count of gradients is 2·Steps + rows·Snapshots.
	Steps     int64
	Snapshots int
	// Rounds counts the sums across [Shards] of a vector over the columns, or of a Hessian.
	Rounds int
}

// Result is the best snapshot of a fit.
type Result struct {
	Weights   []float64
	Intercept float64
	// Intercepts stands in for Intercept in a softmax, with one for each class.
	Intercepts []float64
	Stop       Stop
	// Methods names the methods in the order that they ran, out of "anita", "newton",
	// "dual" and "proximal-newton". It is empty if the fit ended at its starting point.
	Methods []string

	Progress
}
