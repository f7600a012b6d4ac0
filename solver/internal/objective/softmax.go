package objective

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// Softmax is the cross-entropy log Σ exp(margin) − margin[class].
type Softmax struct {
	class  []int32
	weight []float64
	masses []float64 // by class, over all shards
	pad    []float64
	room   []float64 // for two rows

	top, total [linalg.BlockSize / vector.Lanes]float64
}

// NewSoftmax returns the loss for rows of the given classes, and weights or nil.
func NewSoftmax(class []int32, classes int, weight []float64, group *shard.Group) *Softmax {
	width := vector.Padded(classes)
	numbers := make([]float64, 3*width+classes)
	s := &Softmax{class: class, weight: weight, pad: numbers[:width], room: numbers[width : 3*width], masses: numbers[3*width:]}
	for k := classes; k < width; k++ {
		s.pad[k] = vector.Absent
	}
	for i, k := range class {
		s.masses[k] += slice.OrOne(weight, i)
	}
	group.Sum(s.masses)
	return s
}

// Classes implements Loss.
func (s *Softmax) Classes() int { return len(s.masses) }

// Mass returns the weight of a class's rows, on all shards.
func (s *Softmax) Mass(class int) float64 { return s.masses[class] }

// Centre makes the classes sum to zero in each row of v. Adding one number
// to all of a column's weights changes no loss, and the penalty is least at a sum of zero.
func (s *Softmax) Centre(v []float64) {
	for lo := 0; lo < len(v); lo += s.Width() {
		row := v[lo:][:s.Classes()]
		mean := linalg.Sum(row) / float64(len(row))
		for k := range row {
			row[k] -= mean
		}
	}
}

// Width returns the number of classes, with their padding.
func (s *Softmax) Width() int { return len(s.pad) }

// Weights implements Loss.
func (s *Softmax) Weights() []float64 { return s.weight }

// Evaluate implements Loss.
func (s *Softmax) Evaluate(slope, margin []float64, first int) float64 {
	width := s.Width()
	size := max(1, linalg.BlockSize/width) * width
	var loss exact.Sum
	for lo := 0; lo < len(slope); lo += size {
		hi := min(lo+size, len(slope))
		loss.Add(s.evaluateBlock(slope[lo:hi], margin[lo:hi], first+lo/width))
	}
	return loss.Value()
}

func (s *Softmax) evaluateBlock(slope, margin []float64, first int) (loss float64) {
	// A total is at most the number of classes, and a block has few rows if that
	// is large. So one logarithm can serve all rows that have no weight.
	width, product := s.Width(), 1.0
	rows := len(slope) / width
	vector.Softmax(slope, margin, s.pad, s.top[:rows], s.total[:rows])
	for i, k := range s.class[first : first+rows] {
		row := slope[i*width:][:width]
		var own float64
		if row[k] > 1-confident {
			own = confidentLoss(row[:len(s.masses)], k)
		} else {
			row[k]--
			own = s.top[i] - margin[i*width+int(k)]
			if s.weight == nil {
				product *= s.total[i]
			} else {
				own += math.Log(s.total[i])
			}
		}
		if s.weight != nil {
			own *= s.weight[first+i]
			kernels.Scale(s.weight[first+i], row)
		}
		loss += own
	}
	return loss + math.Log(product)
}

// A row is confident if the other classes together have less than this probability.
const confident = 1e-3

// confidentLoss turns such a row's probabilities into its slopes, and returns its loss.
// Both come from the other classes, since its own probability is too near 1 to keep their digits.
func confidentLoss(row []float64, class int32) float64 {
	row[class] = 0
	miss := linalg.Sum(row)
	row[class] = -miss
	return miss * (1 + miss*(1.0/2+miss*(1.0/3+miss*(1.0/4+miss*(1.0/5))))) // −log(1 − miss)
}

// Shares sets dst to the probabilities of the rows from first on, times their weights.
func (s *Softmax) Shares(dst, slope []float64, first int) {
	slice.Copy(dst, slope)
	width := s.Width()
	for i, k := range s.class[first : first+len(dst)/width] {
		dst[i*width+int(k)] += slice.OrOne(s.weight, first+i)
	}
}

// Curve implements Loss.
func (s *Softmax) Curve(dst, x, slope []float64, first int) {
	s.Shares(dst, slope, first)
	width := s.Width()
	vector.SoftmaxCurve(dst, x, width)
	// A row's results sum to zero. Where its own class is nearly certain, only that sum keeps the digits of its result.
	const nearlyCertain = 1e-6
	for i, k := range s.class[first : first+len(dst)/width] {
		if -slope[i*width+int(k)] < nearlyCertain*slice.OrOne(s.weight, first+i) {
			row := dst[i*width:][:width]
			row[k] = 0
			row[k] = -linalg.Sum(row)
		}
	}
}

// Curvatures implements Loss, with the mean of the eigenvalues that are not zero.
func (s *Softmax) Curvatures(dst, slope []float64) {
	width := s.Width()
	for i := range dst {
		row, weight := slope[i*width:][:width], slice.OrOne(s.weight, i)
		// The trace, written so that a confident row keeps its digits.
		trace := -2*row[s.class[i]] - kernels.SquaredNorm(row)/max(weight, smallestNormal)
		dst[i] = max(trace, 0) / float64(s.Classes()-1)
	}
}

// Smoothness implements Loss. Curvature is at most twice the slope of the row's
// own class, and at most about the largest probability.
func (s *Softmax) Smoothness(dst, slope []float64, headroom, floor float64) {
	for i := range dst {
		row, weight := slope[i*s.Width():][:s.Width()], slice.OrOne(s.weight, i)
		miss := -row[s.class[i]]
		largest := max(slices.Max(row), weight-miss)
		dst[i] = min(weight/2, headroom*min(2*miss, largest)+2*weight*floor)
	}
}

// Imbalance implements Loss. Each row's probabilities are mixed with one distribution, which takes up the residuals.
func (s *Softmax) Imbalance(f *Function, _ *Point, residual []float64, gradientError float64) (share float64) {
	for k, mass := range s.masses {
		share = max(share, (math.Abs(residual[k])+gradientError)*f.Mass/mass)
	}
	return share * (1 + exact.Gamma(f.A.AllRows+4))
}

// Against any distribution, a row's Fenchel gap is at most its largest −log p, and so
// at most log K plus the spread of its margins. That is at most √2 times their length.
func (s *Softmax) repair(f *Function, margin, slope []float64, _ float64) (gap, gradient float64) {
	var square float64
	if s.weight == nil {
		square = kernels.SquaredNorm(margin)
	}
	for i, weight := range s.weight {
		square += weight * kernels.SquaredNorm(margin[i*s.Width():][:s.Width()])
	}
	spread := lengthSafety*math.Sqrt(2*f.Shards.Total(square)/f.Mass) + 2*maxMarginError
	gap, gradient = math.Log(float64(s.Classes()))+spread, lengthSafety*math.Sqrt(2*f.MeanSquare)
	if spread < hugeSpread && f.MeanSquare < hugeSpread {
		return gap, gradient
	}
	// The huge rows can stay as they are, if they hold so little of each class that twice the share of the others makes up for them.
	if otherSquares, ok := s.withoutHuge(f, margin, slope); ok {
		return 2 * (math.Log(float64(s.Classes())) + min(spread, hugeSpread)), 2 * lengthSafety * math.Sqrt(2*otherSquares/f.Mass)
	}
	return gap, gradient
}

// A row is huge if its margins may be hugeSpread apart, or if it has hugeShare of all rows' squares.
const hugeSpread, hugeShare = 1e3, 0.4

// withoutHuge returns the weighted squared lengths of the rows that are not huge,
// and whether there are huge ones whose probabilities sum to at most half of each class.
func (s *Softmax) withoutHuge(f *Function, margin, slope []float64) (otherSquares float64, ok bool) {
	width := s.Width()
	held, shares := s.room[:width], s.room[width:]
	clear(held)
	for i, square := range f.A.Square {
		square *= slice.OrOne(s.weight, i)
		if 2*linalg.Norm(margin[i*width:][:width]) < hugeSpread && square < hugeShare*f.Mass*f.MeanSquare {
			otherSquares += square
			continue
		}
		s.Shares(shares, slope[i*width:][:width], i)
		kernels.Axpy(lengthSafety, shares, held)
	}
	f.Shards.Sum(held)
	ok = slices.Max(held) > 0
	for k, mass := range s.masses {
		ok = ok && held[k] <= mass/2
	}
	return f.Shards.Total(otherSquares), ok
}

// A confident row's rounding is relative to its loss, and any other row's loss is above confident/2.
func (s *Softmax) absoluteError(loss float64) float64 {
	return exact.Gamma(2*s.Classes()+16) * min(2*loss/confident, 1)
}

// A row's slopes sum to zero within a rounding of its weight, or if it is confident, of the slopes themselves.
func (s *Softmax) slopeError(f *Function, slope []float64) (intercepts, gradient float64) {
	for i, k := range s.class {
		miss, weight := math.Abs(slope[i*s.Width()+int(k)]), slice.OrOne(s.weight, i)
		if !(miss < confident/2*weight) {
			miss = weight
		}
		intercepts += miss
		gradient += miss * math.Sqrt(f.A.Square[i])
	}
	rounding := lengthSafety * exact.Gamma(2*s.Classes()+16) / f.Mass
	return rounding * f.Shards.Total(intercepts), rounding * f.Shards.Total(gradient)
}
