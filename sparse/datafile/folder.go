package datafile

import (
	"errors"
	"fmt"

	"github.com/anita/anita/internal/parts"
	"github.com/anita/anita/sparse"
)

// listParts finds the files of a folder, and warns if more may be on their way.
func (f *File) listParts() error {
	folder, err := parts.List(f.name)
	f.parts, f.size = folder.Paths, folder.Size
	if folder.Unfinished && f.opts.Warn != nil && f.opts.Shard == 0 {
		f.opts.Warn(fmt.Errorf("%s has _temporary and no _SUCCESS: the job that writes it has not finished, so rows may be missing", f.name))
	}
	return err
}

// scanParts scans this shard's parts as one file.
func (f *File) scanParts(each func(*sparse.Dataset) error) error {
	var labels labelMerger
	var before, size int64 // of the parts that are read, and of this one
	opts := f.opts
	opts.Shards = 0
	if f.opts.Progress != nil {
		opts.Progress = func(done, all int64) {
			size = all
			f.opts.Progress(before+done, f.size)
		}
	}
	for k, path := range f.parts {
		if f.opts.Shards > 1 && k%f.opts.Shards != f.opts.Shard {
			continue
		}
		part, err := Open(path, opts)
		if err != nil {
			return err
		}
		labels.own = labels.own[:0]
		err = part.Scan(func(block *sparse.Dataset) error {
			merged, err := labels.merge(block)
			if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			return each(merged)
		})
		if err = errors.Join(err, part.Close()); err != nil {
			return err
		}
		before += size
	}
	return nil
}

// labelMerger numbers the words of all parts as if they were one file.
type labelMerger struct {
	started   bool
	names     []string
	positions map[string]float64
	own       []float64 // the position of each of this part's names
	labels    []float64
}

func (m *labelMerger) merge(block *sparse.Dataset) (*sparse.Dataset, error) {
	if block.X.Rows() == 0 {
		return block, nil
	}
	if m.started && (block.Names == nil) != (m.names == nil) {
		return nil, errors.New("this part and those before it mix words and numbers as labels; use one kind")
	}
	m.started = true
	if block.Names == nil {
		return block, nil
	}
	if m.positions == nil {
		m.positions = map[string]float64{}
	}
	for _, name := range block.Names[len(m.own):] {
		if _, seen := m.positions[name]; !seen {
			m.positions[name], m.names = float64(len(m.names)), append(m.names, name)
		}
		m.own = append(m.own, m.positions[name])
	}
	m.labels = m.labels[:0]
	for _, k := range block.Labels {
		m.labels = append(m.labels, m.own[int(k)])
	}
	merged := *block
	merged.Labels, merged.Names = m.labels, m.names
	return &merged, nil
}
