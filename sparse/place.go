package sparse

import (
	"cmp"
	"fmt"
	"sort"
)

// lineRun says that the rows from row on lay on consecutive lines of a file.
type lineRun struct {
	row, line int
	name      string
}

// lineRuns locate the rows of a data set that was read from text, by rising row.
type lineRuns []lineRun

// add notes the line of a row, which comes after all that were noted.
func (runs lineRuns) add(next lineRun) lineRuns {
	if n := len(runs); n > 0 && runs[n-1].name == next.name && runs[n-1].line-runs[n-1].row == next.line-next.row {
		return runs
	}
	return append(runs, next)
}

// Place says where row i comes from, for a message: as FILE:LINE if it was read
// from text with [ReadOptions.KeepLines], and otherwise as "row i".
func (d *Dataset) Place(i int) string {
	i += d.firstRow
	at := sort.Search(len(d.lines), func(k int) bool { return d.lines[k].row > i }) - 1
	if at < 0 || d.lines[at].line == 0 {
		return fmt.Sprint("row ", i-d.firstRow)
	}
	run := d.lines[at]
	return fmt.Sprintf("%s:%d", cmp.Or(run.name, "input"), run.line+i-run.row)
}
