package suite

import (
	"slices"

	"github.com/anita/anita/internal/filter"
)

// filterJobs are the stream learner's kernels, on columns that it knows.
func filterJobs() jobs {
	const slotBits = 13
	ex := text.Generate(1)
	table, bank := filter.NewTable(slotBits, false), filter.NewBank()
	columns := slices.Repeat([]filter.Column{filter.Unseen()}, text.Cols+1)
	for j := range int32(text.Cols) {
		*table.Find(j) = filter.Slot{Column: j, Offset: (j + 1) * filter.PlaceOffset, Inverse: 1}
	}
	n := len(ex.Idx)
	values, entries := filled[float32](n, 0.1), make([]filter.Entry, n+filter.Spare)
	rows := make([]filter.Row, text.Rows)
	for i := range rows {
		rows[i] = filter.Row{End: int32(ex.Ptr[i+1]), Sign: float32(ex.Y[i]), Weight: 1}
	}
	table.LookUp(entries[:n], ex.Idx, values)
	return jobs{
		"filter.lookUpF32":  {n, func() { table.LookUp(entries[:n], ex.Idx, values) }},
		"filter.learnF32":   {n, func() { filter.Learn(&bank, columns, entries, 0, rows) }},
		"filter.predictF32": {n, func() { filter.Predict(&bank, columns, entries, 0, rows) }},
	}
}
