package sparse

import (
	"errors"
	"slices"
)

// Join gathers blocks of rows into one data set, in little more memory than that
// needs. It calls produce, which hands it the blocks as for [WriteBinary].
func Join(produce func(add func(block *Dataset) error) error) (*Dataset, error) {
	var j joiner
	defer j.free()
	err := produce(func(block *Dataset) error {
		if err := block.validate(); err != nil {
			return err
		}
		if err := extends(block, j.d.Names, j.rows); err != nil {
			return err
		}
		return j.add(block)
	})
	if err != nil {
		return nil, err
	}
	return j.dataset()
}

// extends checks the names of a block against those of the rows before it.
func extends(block *Dataset, names []string, rows int) error {
	if rows == 0 || block.X.Rows() == 0 {
		return nil
	}
	if (block.Names == nil) != (names == nil) || !slices.Equal(names, block.Names[:min(len(names), len(block.Names))]) {
		return errors.New("the names of a block do not extend those of the one before")
	}
	return nil
}

type joiner struct {
	d                    Dataset
	rows, cols           int
	ptr                  spool[int64]
	idx                  spool[int32]
	val, labels, weights spool[float64]
	ends                 []int64
}

func (j *joiner) add(block *Dataset) error {
	a := block.X.CSR()
	j.cols, j.d.ZeroBased = max(j.cols, block.X.Cols()), j.d.ZeroBased || block.ZeroBased
	if block.X.Rows() == 0 {
		return nil
	}
	first := a.Ptr[0]
	j.ends = append(j.ends[:0], a.Ptr[:len(a.Ptr)-1]...)
	for i := range j.ends {
		j.ends[i] += int64(j.idx.len) - first
	}
	var err error
	if block.Weights != nil {
		err = errors.Join(j.weights.pad(j.rows, 1), j.weights.add(block.Weights...))
	}
	j.addLines(block)
	j.rows, j.d.Names = j.rows+block.X.Rows(), block.Names
	return errors.Join(err, j.ptr.add(j.ends...), j.idx.add(a.Idx[first:]...), j.val.add(a.Val[first:]...), j.labels.add(block.Labels...))
}

func (j *joiner) addLines(block *Dataset) {
	if block.lines == nil && j.d.lines != nil {
		j.d.lines = append(j.d.lines, lineRun{row: j.rows})
	}
	for k, run := range block.lines {
		skipped := max(block.firstRow-run.row, 0)
		before := k+1 < len(block.lines) && block.lines[k+1].row <= block.firstRow
		if row := run.row + skipped - block.firstRow; !before && row < block.X.Rows() {
			j.d.lines = j.d.lines.add(lineRun{j.rows + row, run.line + skipped, run.name})
		}
	}
}

func (j *joiner) dataset() (*Dataset, error) {
	d, err := j.d, j.ptr.add(int64(j.idx.len))
	if err == nil && j.weights.len > 0 {
		err = j.weights.pad(j.rows, 1)
		d.Weights = j.weights.drain()
	}
	if err != nil {
		return nil, err
	}
	d.X = &Matrix{cols: j.cols}
	d.X.csr.Ptr, d.X.csr.Idx, d.X.csr.Val = j.ptr.drain(), j.idx.drain(), j.val.drain()
	if j.labels.len > 0 || j.rows == 0 {
		d.Labels = j.labels.drain()
	}
	return &d, nil
}

func (j *joiner) free() {
	j.ptr.free()
	j.idx.free()
	j.val.free()
	j.labels.free()
	j.weights.free()
}
