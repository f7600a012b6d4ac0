// Package filter is assumed-density filtering for logistic regression. It keeps a mean w and a variance v for each
// column. With an approximation of the logistic integral like MacKay's, a row a with the label y = ±1 takes
//
//	m = Σ wⱼaⱼ    S = Σ vⱼaⱼ²    k = 1/√(1 + S/4)    p = σ(−y·k·m)
//	wⱼ += y·p·k·vⱼaⱼ             vⱼ −= p(1 − p)·k²·(vⱼaⱼ)²
//
// m and S are the mean and the variance of the row's margin, k is the damping, and p is the chance given to the wrong label.
//
// The filter's only settings are the prior variance and the drift. So eight settings run side by side in the lanes of one
// vector. Each lane makes two predictions: the moderated σ(k·m), which allows for S, and the plain σ(m). A mixture of all
// sixteen is served. A prediction's weight in that mixture is called its trust, since columns and rows have weights too.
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
	// offsetShare is the share of a row's offset that each lane takes. Two take none, and win where offsets mislead.
	offsetShare = Lanes{1, 1, 1, 1, 1, 0, 1, 0}
)

const (
	// Frozen is the lane that never learns in a warm filter, and so stays the model that it started from.
	Frozen = 0
	// TrustRate is the share of the way to Bayes' posterior that a usual row moves the trust.
	// At 1, only the best prediction would be served. Under 0.1, the trust is slow to find the best.
	TrustRate = 0.25
	// MostTrustRate is below 1 to leave room for trustFloor.
	MostTrustRate = 0.99
	// curvature is the 1/4 in k: the largest second derivative of the logistic loss.
	// With less, a variance could turn negative. MacKay's π/8 learns too slowly.
	curvature = 0.25
	// leastInterceptPrior lets the intercept reach the log-odds of a rare class in a few rows.
	leastInterceptPrior = 4
	// Each row spreads Rate·trustFloor·max(Miss, leastSurprise) of the trust evenly, so that no prediction is written off for good.
	// Without the factor Miss, the many easy rows would undo what rare positives have shown.
	trustFloor, leastSurprise = 1e-4, 1e-6
	// leastExponent keeps a confident row's chances from making subnormal numbers, which are slow.
	leastExponent = -30
)

// Bank is the filter's state, apart from the columns.
type Bank = struct {
	Intercept Column

	// These describe the last row that was predicted.
	Margin              Column // m and S
	Damping             Lanes  // k
	Hit, Miss           Lanes  // the moderated chances of the row's label and of the other: σ(±y·k·m)
	PlainHit, PlainMiss Lanes  // σ(±y·m)

	Moderated, Plain Lanes // the trust in each prediction; all sixteen sum to 1
	Keep, Add        Lanes // at each update, a variance v drifts to Keep·v + Add
	OffsetShare      Lanes // m includes OffsetShare·Row.Offset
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
	b := Bank{OffsetShare: offsetShare}
	for l, v := range Unseen(warm).Variance {
		if v > 0 {
			b.Intercept.Variance[l] = max(v, leastInterceptPrior)
		}
		b.Moderated[l], b.Plain[l] = 0.5/Settings, 0.5/Settings
		b.Keep[l], b.Add[l] = 1-drift[l], drift[l]*v
	}
	return b
}

// Explain returns the log-odds that the mixture gave the last row's label, and the variance of those log-odds.
// shares[l] is the derivative of the log-odds by lane l's m. It is near zero for a lane that is all but certain, however trusted.
func Explain(b *Bank, sign float32) (logOdds, variance float64, shares [Settings]float64) {
	var hit, miss, total float64
	var moderated, plain [Settings]float64
	for l := range Settings {
		moderatedHit, plainHit := float64(b.Moderated[l])*float64(b.Hit[l]), float64(b.Plain[l])*float64(b.PlainHit[l])
		hit += moderatedHit + plainHit
		miss += float64(b.Moderated[l])*float64(b.Miss[l]) + float64(b.Plain[l])*float64(b.PlainMiss[l])
		moderated[l], plain[l] = moderatedHit*float64(b.Miss[l]), plainHit*float64(b.PlainMiss[l])
		total += moderated[l] + plain[l]
	}
	logOdds = math.Log(hit / miss)
	for l := range Settings {
		k, m, s := float64(b.Damping[l]), float64(sign*b.Margin.Mean[l]), float64(b.Margin.Variance[l])
		moderatedGap, plainGap := saturated(k*m)-logOdds, saturated(m)-logOdds
		variance += moderated[l]*(k*k*s+moderatedGap*moderatedGap) + plain[l]*(s+plainGap*plainGap)
		shares[l] = (k*moderated[l] + plain[l]) / total
	}
	return logOdds, variance / total, shares
}

func saturated(margin float64) float64 { return min(max(margin, leastExponent), -leastExponent) }

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }
