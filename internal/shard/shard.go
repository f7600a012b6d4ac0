// Package shard lets the holders of parts of one data set agree. It builds all
// that they need from one operation, a sum.
package shard

import (
	"fmt"
	"slices"
)

// Engine is solver.Shards.
type Engine interface {
	Index() int
	Count() int
	Sum(x []float64) error
}

// Group is one shard's view of all. Every shard must make the same calls in the
// same order. A nil Group is a shard that has all the rows.
//
// After an error of the engine, calls do nothing, and Err reports it.
type Group struct {
	engine Engine
	slots  []float64 // one a shard
	rounds int
	err    error
}

// New returns the group of an engine, or nil for nil.
func New(engine Engine) *Group {
	if engine == nil {
		return nil
	}
	g := &Group{engine: engine, slots: make([]float64, max(engine.Count(), 1))}
	if index := engine.Index(); index < 0 || index >= engine.Count() {
		g.err = fmt.Errorf("this is said to be shard %d of %d", index, engine.Count())
	}
	return g
}

// Count returns the number of shards.
func (g *Group) Count() int {
	if g == nil {
		return 1
	}
	return len(g.slots)
}

// Index returns the number of this shard, from 0.
func (g *Group) Index() int {
	if g.Count() == 1 || g.err != nil {
		return 0
	}
	return g.engine.Index()
}

// Err returns the engine's first error.
func (g *Group) Err() error {
	if g == nil {
		return nil
	}
	return g.err
}

// Rounds returns the number of calls of SumColumns.
func (g *Group) Rounds() int {
	if g == nil {
		return 0
	}
	return g.rounds
}

// Sum replaces a few numbers by their sums over all shards.
func (g *Group) Sum(x []float64) {
	if g == nil || g.err != nil || len(x) == 0 {
		return
	}
	if err := g.engine.Sum(x); err != nil {
		g.err = fmt.Errorf("summing across shards: %w", err)
	}
}

// SumColumns is Sum for a vector that grows with the columns.
func (g *Group) SumColumns(x []float64) {
	if g != nil {
		g.rounds++
		g.Sum(x)
	}
}

// Total returns the sum of x over all shards.
func (g *Group) Total(x float64) float64 {
	if g == nil {
		return x
	}
	g.slots[0] = x
	g.Sum(g.slots[:1])
	return g.slots[0]
}

// Each returns every shard's x, valid until the next call. g must not be nil.
func (g *Group) Each(x float64) []float64 {
	clear(g.slots)
	g.slots[g.Index()] = x
	g.Sum(g.slots)
	return g.slots
}

// Max returns the largest x of all shards.
func (g *Group) Max(x float64) float64 {
	if g == nil {
		return x
	}
	return slices.Max(g.Each(x))
}

// Any reports whether yes holds on some shard, or the engine has failed.
func (g *Group) Any(yes bool) bool {
	var vote float64
	if yes {
		vote = 1
	}
	return g.Total(vote) > 0 || g.Err() != nil
}

// Differs reports whether the shards' x are not all the same, or the engine has failed. g must not be nil.
func (g *Group) Differs(x float64) bool { return slices.Min(g.Each(x)) < g.Max(x) || g.err != nil }

// Agree returns an error on every shard if one has any: its own, or else the
// text of the first shard's that does.
func (g *Group) Agree(err error) error {
	if g == nil || !g.Any(err != nil) {
		return err
	}
	var text []byte
	if err != nil {
		text = []byte(err.Error())
	}
	first := g.Err()
	Visit(g, text, func(shard int, theirs []byte) {
		if first == nil && len(theirs) > 0 {
			first = &Error{shard, string(theirs)}
		}
	})
	if err != nil {
		return err
	}
	return first
}

// Error is the error of another shard.
type Error struct {
	Shard int
	Text  string
}

func (e *Error) Error() string { return fmt.Sprintf("shard %d: %s", e.Shard, e.Text) }

// Visit shows f the list of each shard in turn. Only one is in memory at a time.
func Visit[T byte | int32 | float64](g *Group, own []T, f func(shard int, list []T)) {
	if g == nil {
		f(0, own)
		return
	}
	for shard, length := range slices.Clone(g.Each(float64(len(own)))) {
		numbers, list := make([]float64, int(length)), make([]T, int(length))
		if shard == g.Index() {
			for k := range numbers {
				numbers[k] = float64(own[k])
			}
		}
		g.Sum(numbers)
		for k, x := range numbers {
			list[k] = T(x)
		}
		f(shard, list)
	}
}
