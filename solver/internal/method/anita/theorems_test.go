package anita

import (
	"fmt"
	"math"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestParametersInEachStageAndAtItsBorders(t *testing.T) {
	// With n = 100 and t₁ = 50, the second stage ends at t₁ + n + 3 − 3√n = 123.
	first, convex := Parameters{1.0 / 101, 0.95, 1.0 / 42, 0.95}, Theorem{N: 100, L: 2, T1: 50}
	for _, c := range []struct {
		Theorem Theorem
		t       float64
		want    Parameters
	}{
		{Theorem{N: 100, L: 2, T1: math.Inf(1)}, 1e6, first},
		{convex, 0, first},
		{convex, 50, first},
		{convex, 51, Parameters{4.0 / 31, 0.5, 1.0 / 6, 0.5}},
		{convex, 123, Parameters{4.0 / 103, 0.5, 1.0 / 6, 0.5}},
		{convex, 124, Parameters{4.0 / 103, 103.0 / 208, 1.0 / 6, 103.0 / 208}},
		{convex, 1050, Parameters{4.0 / 103, 0.05, 1.0 / 6, 0.05}},
		{Theorem{N: 100, L: 2, Mu: 0.5}, 7, Parameters{0.01, 0.5, 1.0 / 3, 7.0 / 6}},
		{Theorem{N: 100, L: 2, Mu: 0.0032}, 7, Parameters{0.01, 0.2, 10.0 / 9, 1 + 0.032/9}},
	} {
		got := c.Theorem.At(c.t)
		testkit.WantNear(t, fmt.Sprintf("%+v at %v: p, θ, η and α", c.Theorem, c.t),
			[]float64{got.P, got.Theta, got.Eta, got.Alpha}, []float64{c.want.P, c.want.Theta, c.want.Eta, c.want.Alpha}, 1e-15)
	}
}
