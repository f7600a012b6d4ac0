package survey

import (
	"bytes"
	"cmp"
	"encoding/gob"

	"github.com/anita/anita/internal/shard"
)

// gather shows merge what each rank has found, in the order of the ranks.
func gather[T any](group *shard.Group, own T, merge func(T)) error {
	var text bytes.Buffer
	err := gob.NewEncoder(&text).Encode(own)
	shard.Visit(group, text.Bytes(), func(_ int, theirs []byte) {
		var found T
		err = cmp.Or(err, gob.NewDecoder(bytes.NewReader(theirs)).Decode(&found))
		merge(found)
	})
	return cmp.Or(group.Err(), err)
}

// Gather makes f hold the rows of all ranks. Every rank must call it.
func (f *FirstPairs) Gather(group *shard.Group) error {
	if f == nil || group == nil {
		return nil
	}
	own := f.evidence
	f.evidence = evidence{}
	return gather(group, own, f.merge)
}

func (e *evidence) merge(other evidence) {
	e.Rows += other.Rows
	e.Labelled = e.Labelled || other.Labelled
	e.Varied = e.Varied || other.Varied
	e.UnlikeValues = e.UnlikeValues || other.UnlikeValues
	for label := range other.Labels {
		e.noteLabel(label, other.FirstWeight)
	}
	if other.IndicesFollow {
		e.noteIndex(other.Lowest)
	}
}

// Gather makes l hold the classes of all ranks. Every rank must call it, after its last Add.
func (l *Labels) Gather(group *shard.Group) error {
	if group == nil {
		return nil
	}
	own := l.Classes()
	clear(l.classes)
	named := map[string]*Class{} // each rank has numbered its words in its own way
	return gather(group, own, func(theirs []*Class) {
		for _, class := range theirs {
			known := named[class.Label]
			if known == nil {
				named[class.Label] = class
				l.classes[float64(len(l.classes))] = class
				continue
			}
			known.Rows += class.Rows
			known.Weighty = known.Weighty || class.Weighty
			known.Featured = known.Featured || class.Featured
		}
	})
}
