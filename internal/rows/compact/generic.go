package compact

import (
	"math"
	"unsafe"

	"github.com/anita/anita/internal/slice"
)

// These are the pure-Go twins of the assembly.

type (
	index interface{ uint16 | int32 }
	value interface{ int16 | float32 }
)

// access says how a row meets a vector x.
type access struct {
	// paired says that x holds a pair (v, g) for each column. Only v is added to.
	paired bool
	// squares says that every value is squared. x is then not paired.
	squares bool
	// metric, if set, multiplies what is added to each column. Unless x is paired, its last element also stands for all later columns.
	metric []float32
}

// dot returns the stored values from start to end, times v and times g.
func (a *Matrix) dot(start, end int64, x []float32, how *access) (v, g float32) {
	switch a.layout {
	case shortOnes:
		return sum(a.idx16[start:end], x, how)
	case shortInt16:
		return dot(a.idx16[start:end], a.val16[start:end], x, how)
	case longOnes:
		return sum(a.idx32[start:end], x, how)
	case longInt16:
		return dot(a.idx32[start:end], a.val16[start:end], x, how)
	default:
		return dot(a.idx32[start:end], a.val32[start:end], x, how)
	}
}

// add adds factor times the stored values from start to end to x.
func (a *Matrix) add(factor float32, start, end int64, x []float32, how *access) {
	switch a.layout {
	case shortOnes:
		addOnes(factor, a.idx16[start:end], x, how)
	case shortInt16:
		add(factor, a.idx16[start:end], a.val16[start:end], x, how)
	case longOnes:
		addOnes(factor, a.idx32[start:end], x, how)
	case longInt16:
		add(factor, a.idx32[start:end], a.val16[start:end], x, how)
	default:
		add(factor, a.idx32[start:end], a.val32[start:end], x, how)
	}
}

func asPairs(x []float32) [][2]float32 {
	if len(x) < 2 { // a pointer to a pair would reach beyond x
		return nil
	}
	return unsafe.Slice((*[2]float32)(unsafe.Pointer(unsafe.SliceData(x))), len(x)/2)
}

// The loops take two entries a round, so that their additions overlap.
func sum[I index](idx []I, x []float32, how *access) (v, g float32) {
	if how.paired {
		pairs := asPairs(x)
		for _, j := range idx {
			v += pairs[j][0]
			g += pairs[j][1]
		}
		return v, g
	}
	k := 0
	for ; k+1 < len(idx); k += 2 {
		v += x[idx[k]] + x[idx[k+1]]
	}
	if k < len(idx) {
		v += x[idx[k]]
	}
	return v, 0
}

func dot[I index, V value](idx []I, val []V, x []float32, how *access) (v, g float32) {
	val = val[:len(idx)]
	switch {
	case how.paired:
		pairs := asPairs(x)
		for k, j := range idx {
			a, pair := float32(val[k]), &pairs[j]
			v += a * pair[0]
			g += a * pair[1]
		}
	case how.squares:
		for k, j := range idx {
			v += float32(val[k]) * float32(val[k]) * x[j]
		}
	default:
		k := 0
		for ; k+1 < len(idx); k += 2 {
			v += float32(val[k])*x[idx[k]] + float32(val[k+1])*x[idx[k+1]]
		}
		if k < len(idx) {
			v += float32(val[k]) * x[idx[k]]
		}
	}
	return v, g
}

func addOnes[I index](factor float32, idx []I, x []float32, how *access) {
	switch pairs, metric := asPairs(x), how.metric; {
	case len(metric) > 0 && !how.paired:
		for _, j := range idx {
			x[j] += factor * metric[min(int(j), len(metric)-1)]
		}
	case len(metric) > 0:
		for _, j := range idx {
			pairs[j][0] += factor * metric[j]
		}
	case how.paired:
		for _, j := range idx {
			pairs[j][0] += factor
		}
	default:
		for _, j := range idx {
			x[j] += factor
		}
	}
}

func add[I index, V value](factor float32, idx []I, val []V, x []float32, how *access) {
	val = val[:len(idx)]
	switch pairs, metric := asPairs(x), how.metric; {
	case len(metric) > 0 && !how.paired:
		for k, j := range idx {
			x[j] += factor * float32(val[k]) * metric[min(int(j), len(metric)-1)]
		}
	case len(metric) > 0:
		for k, j := range idx {
			pairs[j][0] += factor * metric[j] * float32(val[k])
		}
	case how.paired:
		for k, j := range idx {
			pairs[j][0] += factor * float32(val[k])
		}
	case how.squares:
		for k, j := range idx {
			x[j] += factor * float32(val[k]) * float32(val[k])
		}
	default:
		for k, j := range idx {
			x[j] += factor * float32(val[k])
		}
	}
}

func (a *Matrix) applyGo(p Product, perRow, x []float32, first int) {
	how := &access{squares: p.Squares}
	for k := range perRow {
		start, end, scale := a.ptr[first+k], a.ptr[first+k+1], a.StoredScale(first+k)
		if p.Squares {
			scale *= scale
		}
		if p.Transposed {
			a.add(scale*perRow[k], start, end, x, how)
		} else {
			sum, _ := a.dot(start, end, x, how)
			perRow[k] = scale * sum
		}
	}
}

func (z *Iterate) stepsGo(a *Matrix, batch int) {
	q, how := &z.queue, &access{paired: z.paired, metric: z.metric}
	width := int64(len(z.x) / a.Cols)
	for first := 0; first < z.queued; first += batch {
		var factors [Lanes]float32
		var moved float32
		for k := range batch {
			slot := first + k
			row := q.rows[slot]
			v, g := a.dot(row[rowStart], row[rowEnd], z.x, how)
			if a.Own != nil {
				own := z.x[width*row[rowOwn]:][:width]
				v += q.coef[lineOwn][slot] * own[0]
				g += q.coef[lineOwn][slot] * own[width-1]
			}
			d := q.times[slot][0]*v + q.times[slot][1]*g + q.coef[lineTimesIntercept][slot]*z.intercept
			slope := z.slope(float64(d), float64(q.coef[lineMiss][slot]), float64(q.coef[lineHit][slot]))
			factors[k] = slope * q.coef[lineMultiplier][slot]
			moved += slope * q.coef[lineInterceptMultiplier][slot]
		}
		z.intercept += moved
		for k, factor := range factors[:batch] {
			row := q.rows[first+k]
			a.add(factor, row[rowStart], row[rowEnd], z.x, how)
			if a.Own != nil {
				z.x[width*row[rowOwn]] += factor * q.coef[lineOwn][first+k] * slice.OrOne(z.metric, int(row[rowOwn]))
			}
		}
		clear(z.x[:int(width)*a.sinks()])
	}
}

// slope returns s = (σ(u + d) − σ(u))/(miss·hit), for the change d of a row's u. For plain SGD, s = σ(u + d).
func (z *Iterate) slope(d, miss, hit float64) float32 {
	if !z.paired {
		return float32(1 / (1 + math.Exp(min(-d-miss, -leastExponent))))
	}
	e := math.Exp(-math.Abs(d)) // in float64, 1 − e keeps enough digits
	if d < 0 {
		return float32((e - 1) / (hit + miss*e))
	}
	return float32((1 - e) / (miss + hit*e))
}
