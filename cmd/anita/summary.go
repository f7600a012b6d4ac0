package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

func appendTrace(trace []byte, class string, elapsed time.Duration, p solver.Progress) []byte {
	gap := ""
	if !math.IsInf(p.Gap, 1) {
		gap = fmt.Sprint(p.Gap)
	}
	if strings.ContainsAny(class, `,"`) {
		class = `"` + strings.ReplaceAll(class, `"`, `""`) + `"`
	}
	return fmt.Appendf(trace, "%s,%.4f,%.6f,%v,%s,%v\n", class, p.Passes, elapsed.Seconds(), p.Objective, gap, p.GradientNorm)
}

// summary is what --json prints. Scripts rely on these names.
type summary struct {
	Rows        int      `json:"rows"`
	Columns     int      `json:"columns"`
	NonZeros    int      `json:"nonzeros"`
	Classes     int      `json:"classes"`
	Lambda      float64  `json:"lambda"`
	Objective   *float64 `json:"objective"`
	Gap         *float64 `json:"gap"`
	Converged   bool     `json:"converged"`
	Stop        string   `json:"stop"`
	Methods     []string `json:"methods"`
	Passes      float64  `json:"passes"`
	LoadSeconds float64  `json:"load_seconds"`
	FitSeconds  float64  `json:"fit_seconds"`
	Backend     string   `json:"backend"`
	Weights     int      `json:"nonzero_weights"`
	Ranks       int      `json:"ranks,omitzero"`
	Rounds      *int     `json:"rounds,omitzero"`
}

// describe sets the figures of the data, over all shards.
func (s *summary) describe(d *sparse.Dataset, group *shard.Group) {
	s.Rows, s.NonZeros = int(group.Total(float64(d.X.Rows()))), int(group.Total(float64(d.X.NonZeros())))
	s.Columns = int(group.Max(float64(d.X.Cols())))
	if group != nil {
		s.Ranks = group.Count()
	}
}

// addMethods notes those of a report's methods that have not run before.
func (s *summary) addMethods(r model.Report) {
	for _, name := range r.Methods() {
		if !slices.Contains(s.Methods, name) {
			s.Methods = append(s.Methods, name)
		}
	}
}

// unstarted reports whether training was interrupted before it had anything to show.
func unstarted(r model.Report) bool {
	return r.Stop == solver.Cancelled && math.IsInf(r.Objective, 1) && len(r.Methods()) == 0
}

func noteNoWeights(c *console, m *model.Model, opts model.Options) {
	var fixed int
	if opts.OffsetColumn != nil {
		fixed = 1
	}
	if opts.L1Ratio > 0 && opts.Prior == nil && m.NonZeros() == fixed {
		c.note("the penalty is so strong that every weight is zero; raise C, or lower --l1-ratio")
	}
}

// orNull returns nil for a number that JSON cannot hold.
func orNull(x float64) *float64 {
	if math.IsInf(x, 0) || math.IsNaN(x) {
		return nil
	}
	return &x
}

func (t *trainCommand) summarize(c *console, result summary, m *model.Model, r model.Report) error {
	result.Classes, result.Weights, result.Backend = len(m.Classes()), m.NonZeros(), backendName()
	result.Lambda, result.Objective, result.Gap, result.Passes = r.Lambda, orNull(r.Objective), orNull(r.Gap), r.Passes
	result.Converged, result.Stop = r.Stop.Converged(), r.Stop.String()
	if t.Distributed {
		result.Rounds = &r.Rounds
	}
	if r.Stop == solver.SmallGradient {
		c.note("λ = 0, so no gap is proven: the fit stopped at gradient norm %.1e, and separable data has no optimum", r.GradientNorm)
	}
	if t.Fit.JSON {
		return json.NewEncoder(c.out).Encode(result)
	}
	c.say("read    %d rows, %d columns, %d non-zeros, %d classes in %.3f s",
		result.Rows, result.Columns, result.NonZeros, result.Classes, result.LoadSeconds)
	training, _ := m.Training()
	c.say("penalty %s", penaltyText(training))
	c.say("fit     objective %.10g, gap %s, %.1f passes in %.3f s on %s",
		r.Objective, gapText(r.Gap), r.Passes, result.FitSeconds, result.Backend)
	c.say("method  %s", cmp.Or(strings.Join(result.Methods, ", then "), "none; the fit ended at its starting point"))
	if t.Distributed {
		c.say("ranks   %d, with %d rounds", result.Ranks, r.Rounds)
	}
	c.say("wrote   %s, with %d weights that are not zero", t.Output, result.Weights)
	return nil
}

// shortfall returns the warning and the exit status of a fit that did not converge.
func shortfall(r model.Report, x *sparse.Matrix, path string) error {
	status, cause := exitUnfinished, "stopped at the pass limit; raise --max-passes, or lower C"
	switch r.Stop {
	case solver.Proven, solver.SmallGradient:
		return nil
	case solver.Cancelled:
		status, cause = exitInterrupted, "interrupted; continue with --init"
	case solver.Stalled:
		cause = "rounding allows no further proof; " + roundingAdvice(x)
	case solver.NoProgress:
		cause = "the method stopped gaining, though not for rounding; try another --seed, --method anita, or a lower C"
	case solver.PassLimit:
		if len(r.Methods()) == 0 {
			cause = "the pass limit leaves no room for a step; raise --max-passes to 3 or more"
		}
	}
	text := fmt.Sprintf("warning: not converged, so %s is unfinished (gap %s): %s", path, gapText(r.Gap), cause)
	return statusError{errors.New(text), status}
}

// roundingAdvice blames the values only if some are large.
func roundingAdvice(x *sparse.Matrix) string {
	const large, otherwise = 1e3, "raise --tol, or lower C"
	a, largest, column := x.CSR(), large, int32(-1)
	for k := a.Ptr[0]; k < a.Ptr[x.Rows()]; k++ {
		if size := math.Abs(a.Val[k]); size > largest {
			largest, column = size, a.Idx[k]
		}
	}
	if column < 0 {
		return otherwise
	}
	return fmt.Sprintf("centre and scale the largest columns (column %d, counting from 1, reaches %.3g), %s", column+1, largest, otherwise)
}
