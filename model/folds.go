package model

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anita/anita/internal/quote"
)

// assign returns the fold that holds out each row. That is absent for a row that none does.
func (l labelling) assign(o *CVOptions) (foldOf []int, err error) {
	switch rows := len(l.of); {
	case o.FoldOf != nil && len(o.FoldOf) != rows:
		return nil, fmt.Errorf("%d folds in FoldOf for %d rows; give one for each row", len(o.FoldOf), rows)
	case o.Groups != nil && len(o.Groups) != rows:
		return nil, fmt.Errorf("%d group ids for %d rows; give one for each row", len(o.Groups), rows)
	case o.Folds > rows:
		return nil, tooManyFolds(o.Folds, rows, "rows")
	case o.FoldOf != nil:
		return o.FoldOf, nil
	case o.Groups != nil:
		return l.dealGroups(o.Groups, o.Folds, o.Seed)
	case o.InOrder:
		return l.cut(o.Folds)
	}
	return l.deal(o)
}

func tooManyFolds(folds, have int, what string) error {
	return fmt.Errorf("%d folds for %d %s; ask for fewer", folds, have, what)
}

// deal shuffles each class's rows and deals them round the folds.
func (l labelling) deal(o *CVOptions) (foldOf []int, err error) {
	foldOf, byClass := slices.Repeat([]int{absent}, len(l.of)), make([][]int, len(l.names))
	for i, k := range l.of {
		if k != absent {
			byClass[k] = append(byClass[k], i)
		}
	}
	random, dealt := rand.New(rand.NewPCG(o.Seed, 0)), 0
	for _, rows := range byClass {
		random.Shuffle(len(rows), func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
		for _, i := range rows {
			foldOf[i], dealt = dealt%o.Folds, dealt+1
		}
	}
	if dealt < o.Folds {
		return nil, tooManyFolds(o.Folds, dealt, "rows")
	}
	lone := slices.IndexFunc(byClass, func(rows []int) bool { return len(rows) == 1 })
	if lone >= 0 && o.Prior == nil { // a prior needs no row of a class
		return nil, fmt.Errorf("class %s has one row, and cross-validation needs two or more of each; "+
			"remove that row, give it weight 0, or merge its class with another", quote.Short(l.names[lone]))
	}
	return foldOf, nil
}

// dealGroups puts each group, the largest first, in the fold that has the least share of the rows and of that group's classes.
func (l labelling) dealGroups(ids []int, folds int, seed uint64) (foldOf []int, err error) {
	groups := l.group(ids)
	if len(groups) < folds {
		return nil, tooManyFolds(folds, len(groups), "groups")
	}
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(groups), func(a, b int) { groups[a], groups[b] = groups[b], groups[a] })
	slices.SortStableFunc(groups, func(a, b []int) int { return cmp.Compare(len(b), len(a)) })
	// The last of each of these counts is of all classes.
	all := len(l.names)
	total, held := make([]float64, all+1), make([]float64, folds*(all+1))
	count := func(counts []float64, rows []int) {
		for _, i := range rows {
			counts[l.of[i]]++
		}
		counts[all] += float64(len(rows))
	}
	for _, rows := range groups {
		count(total, rows)
	}
	foldOf = slices.Repeat([]int{absent}, len(l.of))
	for _, rows := range groups {
		best, least := 0, math.Inf(1)
		for fold := range folds {
			if crowding := l.crowding(rows, held[fold*(all+1):], total); crowding < least {
				best, least = fold, crowding
			}
		}
		count(held[best*(all+1):], rows)
		for _, i := range rows {
			foldOf[i] = best
		}
	}
	return foldOf, nil
}

// crowding is what some rows would add to a fold's sum of squared shares, but for a part that all folds have.
func (l labelling) crowding(rows []int, held, total []float64) (sum float64) {
	all := len(l.names)
	for _, i := range rows {
		k := l.of[i]
		sum += held[k]/(total[k]*total[k]) + held[all]/(total[all]*total[all])
	}
	return sum
}

// group returns the rows that have each id, without those of weight 0.
func (l labelling) group(ids []int) (groups [][]int) {
	numbers := map[int]int{}
	for i, id := range ids {
		if l.of[i] == absent {
			continue
		}
		if _, known := numbers[id]; !known {
			numbers[id], groups = len(groups), append(groups, nil)
		}
		groups[numbers[id]] = append(groups[numbers[id]], i)
	}
	return groups
}

// cut makes equal runs of the last rows the folds. The first run, which also takes the remainder, only trains.
func (l labelling) cut(folds int) (foldOf []int, err error) {
	var rows []int
	for i, k := range l.of {
		if k != absent {
			rows = append(rows, i)
		}
	}
	size := len(rows) / (folds + 1)
	if size == 0 {
		return nil, tooManyFolds(folds, len(rows), "rows in order")
	}
	foldOf = slices.Repeat([]int{absent}, len(l.of))
	for at, i := range rows[len(rows)-folds*size:] {
		foldOf[i] = at / size
	}
	return foldOf, nil
}
