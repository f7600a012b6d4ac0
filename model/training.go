package model

import (
	"cmp"
	"errors"
	"math"
)

// Training is how a model was trained.
type Training struct {
	// C is 0 if Lambda was given in its place, or if there was no penalty.
	C, Lambda, L1Ratio float64
	// Gap is the proven bound on the relative distance to the optimum, or +Inf if none was shown.
	Gap float64
}

// Training returns how the model was trained. known is false for a model from [New],
// from a LIBLINEAR file, or from a file whose version has no place for it.
func (m *Model) Training() (t Training, known bool) {
	if m.training == nil {
		return Training{}, false
	}
	return *m.training, true
}

// record notes in m how it was trained, and returns it.
func (t *trainer) record(m *Model, r *Report) *Model {
	m.training = &Training{Lambda: r.Lambda, L1Ratio: t.opts.L1Ratio, Gap: r.Gap}
	if t.opts.Lambda == 0 && r.Lambda != 0 {
		m.training.C = cmp.Or(t.opts.C, 1)
	}
	if !(r.Gap >= 0) {
		m.training.Gap = math.Inf(1)
	}
	return m
}

func (t *Training) validate() error {
	if t == nil {
		return nil
	}
	if !(min(t.C, t.Lambda, t.L1Ratio, t.Gap) >= 0) || t.L1Ratio > 1 || math.IsInf(max(t.C, t.Lambda), 1) {
		return errors.New("its record of training is out of range")
	}
	return nil
}

// jsonTraining is Training in a JSON model, which has null for what is absent or infinite.
type jsonTraining struct {
	C       *float64 `json:"c"`
	Lambda  float64  `json:"lambda"`
	L1Ratio float64  `json:"l1_ratio"`
	Gap     *float64 `json:"gap"`
}

func (t *Training) toJSON() *jsonTraining {
	if t == nil {
		return nil
	}
	j := &jsonTraining{Lambda: t.Lambda, L1Ratio: t.L1Ratio}
	if t.C != 0 {
		j.C = &t.C
	}
	if !math.IsInf(t.Gap, 1) {
		j.Gap = &t.Gap
	}
	return j
}

func (j *jsonTraining) training() *Training {
	if j == nil {
		return nil
	}
	t := &Training{Lambda: j.Lambda, L1Ratio: j.L1Ratio, Gap: math.Inf(1)}
	if j.C != nil {
		t.C = *j.C
	}
	if j.Gap != nil {
		t.Gap = *j.Gap
	}
	return t
}
