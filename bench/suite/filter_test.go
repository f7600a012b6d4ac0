package suite

import "github.com/anita/anita/internal/filter"

// filterJobs are the stream learner's kernels, on columns that it knows.
func filterJobs() jobs {
	ex, table, bank := text.Generate(1), filter.NewTable(), filter.NewBank(false)
	for j := range int32(text.Cols) {
		if (j+1)%filter.PageColumns == 0 {
			table.AddPage()
		}
		s := table.Insert(j, j+1)
		s.Inverse, s.Usual = 1, 1
		*table.Column(j + 1) = filter.Unseen(false)
	}
	n, rows := len(ex.Idx), make([]filter.Row, text.Rows)
	for i := range rows {
		rows[i] = filter.Row{End: int32(ex.Ptr[i+1]), Sign: float32(ex.Y[i]), Weight: 1, Rate: filter.TrustRate}
	}
	var e filter.Entries
	e.Reserve(n)
	e.Expect(nil, nil)
	copy(e.Values, filled[float32](n, 0.5))
	aimed := func(lookUp func(*filter.Entries, []int32, int, int) int) func() {
		return func() {
			table.Aim(&e, ex.Idx)
			lookUp(&e, ex.Idx, 0, n)
		}
	}
	aimed(table.LookUp)()
	return jobs{
		"filter.aimF32":     {n, aimed(table.LookUp)}, // in Go, the look-up does its work
		"filter.lookUpF32":  {n, aimed(table.LookUp)},
		"filter.trackF32":   {n, aimed(table.Track)},
		"filter.roundF32":   {n, func() { filter.Round(e.Values[:n]) }},
		"filter.learnF32":   {n, func() { table.Learn(&bank, &e, 0, rows) }},
		"filter.predictF32": {n, func() { table.Predict(&bank, &e, 0, rows) }},
	}
}
