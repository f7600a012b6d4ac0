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
	// reach is the share of a row's offset that each lane takes. Two take none, and win where scaledPlaces mislead.
	reach = Lanes{1, 1, 1, 1, 1, 0, 1, 0}
)

const (
	// Frozen is the lane that never learns in a warm filter, and so stays the model that it started from.
	Frozen = 0
	// TrustRate is the share of the way to Bayes' posterior that a usual row moves the trust.
	// All of the way would serve only the leader, and under a tenth is slow to find it.
	TrustRate = 0.25
	// MostTrustRate leaves the floor its share.
	MostTrustRate = 0.99
	// curvature is the most that the logistic loss has. With less in k, a variance could turn negative; MacKay's π/8 learns too slowly.
	curvature = 0.25
	// leastInterceptPrior lets the intercept reach the log-odds of a rare class in a few rows.
	leastInterceptPrior = 4
	// trustFloor is spread evenly, so that no prediction is written off for good. It counts times the rate, and times the
	// chance that the mixture gave the other label, from leastSurprise on. Otherwise it would swamp what rare positives tell.
	trustFloor, leastSurprise = 1e-4, 1e-6
	// leastExponent keeps a confident row's chances from making subnormal numbers, which are slow.
	leastExponent = -30
)

// Bank is all that the filter knows but for its columns.
type Bank = struct {
	Intercept Column
	// These are of the last row that Predict has taken: m and S, k, and the chances of its label and of the other.
	Margin                                  Column
	Damping, Hit, Miss, PlainHit, PlainMiss Lanes
	// Wary and Plain are the trust in each prediction. Together they sum to 1.
	Wary, Plain Lanes
	// A variance drifts to Keep·v + Add.
	Keep, Add Lanes
	Reach     Lanes
}

// Unseen returns the state of a column that no row has had.
func Unseen(warm bool) Column {
	c := Column{Variance: prior}
	if warm {
		c.Variance[Frozen] = 0
	}
	return c
}

// NewBank returns the bank of a filter that has seen no rows.
func NewBank(warm bool) Bank {
	b := Bank{Reach: reach}
	for l, v := range Unseen(warm).Variance {
		if v > 0 {
			b.Intercept.Variance[l] = max(v, leastInterceptPrior)
		}
		b.Wary[l], b.Plain[l] = 0.5/Settings, 0.5/Settings
		b.Keep[l], b.Add[l] = 1-drift[l], drift[l]*v
	}
	return b
}

// Explain returns the log-odds that the mixture gave the last row's label, and their variance. The shares are their slopes
// in each lane's m. So a prediction that is all but certain has no say, however much it is trusted.
func Explain(b *Bank, sign float32) (logOdds, variance float64, shares [Settings]float64) {
	var hit, miss, total float64
	var wary, plain [Settings]float64
	for l := range Settings {
		waryHit, plainHit := float64(b.Wary[l])*float64(b.Hit[l]), float64(b.Plain[l])*float64(b.PlainHit[l])
		hit += waryHit + plainHit
		miss += float64(b.Wary[l])*float64(b.Miss[l]) + float64(b.Plain[l])*float64(b.PlainMiss[l])
		wary[l], plain[l] = waryHit*float64(b.Miss[l]), plainHit*float64(b.PlainMiss[l])
		total += wary[l] + plain[l]
	}
	logOdds = math.Log(hit / miss)
	for l := range Settings {
		k, m, s := float64(b.Damping[l]), float64(sign*b.Margin.Mean[l]), float64(b.Margin.Variance[l])
		waryGap, plainGap := saturated(k*m)-logOdds, saturated(m)-logOdds
		variance += wary[l]*(k*k*s+waryGap*waryGap) + plain[l]*(s+plainGap*plainGap)
		shares[l] = (k*wary[l] + plain[l]) / total
	}
	return logOdds, variance / total, shares
}

func saturated(margin float64) float64 { return min(max(margin, leastExponent), -leastExponent) }

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }
