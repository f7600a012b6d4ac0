package main

import (
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/anita/anita/sparse"
)

const (
	fields   = 24
	hashBits = 24
)

// row is a request's features. A column may repeat, where two names collide.
type row struct {
	idx []int32
	val []float64
}

// clicks stands in for real traffic. Field k has up to 2ᵏ values, a few of them frequent.
type clicks struct {
	random *rand.Rand
	name   []byte
	row    row
}

func newClicks(seed uint64) *clicks {
	return &clicks{random: rand.New(rand.NewPCG(seed, 0)), row: row{make([]int32, fields), make([]float64, fields)}}
}

// next returns a request, valid until the one after, and 1 if it led to a click.
func (c *clicks) next() (r row, label float64) {
	logOdds := -1.5
	for field := range fields {
		value := int64(math.Exp2(float64(field) * c.random.Float64()))
		logOdds += math.Sin(float64(value)+float64(field*field)) / 2

		c.name = append(strconv.AppendInt(c.name[:0], int64(field), 10), '=')
		c.name = strconv.AppendInt(c.name, value, 10)
		c.row.idx[field], c.row.val[field] = sparse.HashColumn(c.name, hashBits), 1
	}
	if c.random.Float64()*(1+math.Exp(-logOdds)) < 1 {
		label = 1
	}
	return c.row, label
}
