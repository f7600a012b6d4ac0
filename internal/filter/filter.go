// Package filter is assumed-density filtering for logistic regression. It keeps a mean w and a variance v for each
// column. With an approximation of the logistic integral like MacKay's, a row a with the label y = ±1 takes
//
//	m = Σ wⱼaⱼ    S = Σ vⱼaⱼ²    k = 1/√(1 + S/4)    p = σ(−y·k·m)
//	wⱼ += y·p·k·vⱼaⱼ             vⱼ −= p(1 − p)·k²·(vⱼaⱼ)²
//
// Its only settings are the prior variance and the drift. So eight settings run side by side in the lanes of one
// vector. Each predicts twice: warily, by σ(k·m), and plainly, by σ(m). A mixture of all sixteen is served.
package filter

import "math"

// Settings is the number of lanes.
const Settings = 8

// Lanes has a number for each setting.
type Lanes = [Settings]float32

// Column is one column's state, which fills a cache line.
type Column = struct{ Mean, Variance Lanes }

var (
	// prior is the variance of a column that no row has had. One-hot data wants the small ones, and tf-idf the large.
	prior = Lanes{0.01, 0.06, 0.3, 1.5, 8, 64, 0.1, 2}
	// drift is the share of the way back to the prior that a variance goes at each update. The last two follow data that
	// changes. The others add about 1e-8, which keeps their steps above the rounding of a float32 mean on any number of rows.
	drift = Lanes{1e-6, 1.6e-7, 3e-8, 6e-9, 1e-9, 1.6e-10, 1e-3, 1e-2}
)

const (
	// curvature is the most that the logistic loss has. With less in k, a variance could turn negative; MacKay's π/8 learns too slowly.
	curvature = 0.25
	// leastInterceptPrior lets the intercept reach the log-odds of a rare class in a few rows.
	leastInterceptPrior = 4
	// Each row moves the trust this share of the way to Bayes' posterior. All of the way
	// would serve only the leader, and under a tenth is slow to find it.
	trustRate = 0.25
	// trustFloor is spread evenly at each row, so that no prediction is written off for good.
	trustFloor = 1e-5
	// blendRate is the weight of the latest row in Bank.Blend.
	blendRate = 1.0 / 1024
	// leastExponent keeps a confident row's chances from making subnormal numbers, which are slow.
	leastExponent = -30
)

// Bank is all that the filter knows but for its columns.
type Bank = struct {
	Intercept Column
	// Last gets m and S of the last row that Predict takes.
	Last Column
	// Wary and Plain are the trust in each prediction. Together they sum to 1.
	Wary, Plain Lanes
	// Blend is a running mean of Wary·k + Plain: what each lane's m has counted for in the served log-odds.
	Blend Lanes
	// A variance drifts to Keep·v + Add.
	Keep, Add Lanes
}

// Unseen returns the state of a column that no row has had.
func Unseen() Column { return Column{Variance: prior} }

// NewBank returns the bank of a filter that has seen no rows.
func NewBank() (b Bank) {
	for l := range Settings {
		b.Intercept.Variance[l] = max(prior[l], leastInterceptPrior)
		b.Wary[l], b.Plain[l] = 0.5/Settings, 0.5/Settings
		b.Keep[l], b.Add[l] = 1-drift[l], drift[l]*prior[l]
	}
	return b
}

// Shares returns the factors that make one weight of a column's means, after so many rows.
func Shares(b *Bank, rows int64) (shares [Settings]float64) {
	filled := -math.Expm1(float64(rows) * math.Log1p(-blendRate)) // Blend starts from zero
	for l := range shares {
		shares[l] = 1.0 / Settings
		if rows > 0 {
			shares[l] = float64(b.Blend[l]) / filled
		}
	}
	return shares
}

// Widen adapts a column to values that are divided by ratio from now on. What is well known of the
// column stays as it is. What is not shrinks with the values, so that the variance stays within the prior.
func Widen(c *Column, ratio float32) {
	for l := range Settings {
		factor := min(ratio, max(1, sqrt(prior[l]/c.Variance[l])))
		c.Mean[l] *= factor
		c.Variance[l] *= factor * factor
	}
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }
