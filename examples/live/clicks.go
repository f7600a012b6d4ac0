package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"sync"
	"time"
)

// The first userFields of an event describe its user.
const fields, userFields = 8, 4

// generate stands in for real traffic. Field k has up to 2ᵏ⁺¹ values, a few of them frequent. Each kind of user has its own taste.
func generate(random *rand.Rand) (e event) {
	var values [fields]int
	logOdds := -1.5
	for field := range values {
		values[field] = int(math.Exp2(float64(field+1) * random.Float64()))
		logOdds += math.Sin(float64(values[field]+field*field)) / 2
		e.Features = append(e.Features, fmt.Sprint(field, "=", values[field]))
	}
	logOdds += math.Sin(float64(values[userFields-1] * values[userFields]))
	e.Clicked = new(random.Float64()*(1+math.Exp(-logOdds)) < 1)
	return e
}

// simulate learns from some stretches of generated events, while another goroutine scores.
func simulate(ctx context.Context, s *server, out io.Writer, stretch int) error {
	const stretches = 5
	ctx, stop := context.WithCancel(ctx)
	var scorer sync.WaitGroup
	defer scorer.Wait()
	defer stop()
	scorer.Go(func() {
		for random := rand.New(rand.NewPCG(0, 1)); ctx.Err() == nil; time.Sleep(100 * time.Microsecond) {
			features := generate(random).Features
			_, _ = s.score(request{User: features[:userFields], Candidates: [][]string{features[userFields:]}}) // it has few features
		}
	})
	random := rand.New(rand.NewPCG(uint64(s.learner.Stats().Rows), 0))
	for k := 0; k < stretches && ctx.Err() == nil; k++ {
		loss := 0.0
		for range stretch {
			chance, err := s.learn(generate(random))
			if err != nil {
				return err
			}
			loss -= math.Log(chance) / float64(stretch)
		}
		stats := s.learner.Stats()
		fmt.Fprintf(out, "%d events, %d columns; log loss of the latest: %.4f\n", stats.Rows, stats.Columns, loss)
	}
	return nil
}
