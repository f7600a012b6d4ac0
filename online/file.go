package online

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
)

// The layout is in docs/formats.md.
const (
	filePrefix = "\x89ANITL\r\n"
	// fileVersion is the newest. It adds an offset, and a learner without one is written as version 2.
	fileVersion = 3
)

const (
	flagZeroBased = 1 << iota
	flagNormalize
	flagWarm
	flagsEnd
)

// header is what all versions start with.
type header struct {
	Prefix                              [len(filePrefix)]byte
	Version, Flags, MaxColumns, Columns uint32
	ClassBytes                          [2]uint32
	Tally                               tally
	Intercept                           filter.Column
	Moderated, Plain                    filter.Lanes
}

// extension follows the header.
type extension struct {
	Balance balance
	Linear  linear
	Hand    hand
}

// A record has 4 bytes for each of these. Version 1 ends before the usual size.
const (
	fieldColumn = 4 * iota
	fieldAge
	fieldInverse
	fieldMeans
	fieldVariances = fieldMeans + 4*filter.Settings
	fieldUsual     = fieldVariances + 4*filter.Settings
	fieldTail      = fieldUsual + 4
	recordBytes    = fieldTail + 4*2
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
)

// Write writes to w all that the learner knows as the call starts. Learning and scoring go on meanwhile.
// Each column that is learnt from before it is written takes up to 96 bytes more. Calls of Write and Model take turns.
func (l *Learner) Write(w io.Writer) error {
	s := l.takeSnapshot()
	defer s.release()
	h := header{
		Prefix: [len(filePrefix)]byte([]byte(filePrefix)), Version: 2, MaxColumns: uint32(s.maxColumns), Columns: uint32(s.columns),
		ClassBytes: [2]uint32{uint32(len(s.classes[0])), uint32(len(s.classes[1]))},
		Tally:      s.tally, Intercept: s.bank.Intercept, Moderated: s.bank.Moderated, Plain: s.bank.Plain,
	}
	for bit, set := range []bool{s.zeroBased, s.normalize, s.warm} {
		if set {
			h.Flags |= 1 << bit
		}
	}
	var offsets []offset
	if s.offset != noOffset {
		h.Version, offsets = 3, []offset{s.offset}
	}
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 1<<16) // it keeps its first error for Flush
	_ = binary.Write(out, order, h)
	_ = binary.Write(out, order, extension{s.balance, s.linear, s.hand})
	_ = binary.Write(out, order, offsets)
	_, _ = out.WriteString(s.classes[0] + s.classes[1])
	s.writeRecords(out)
	if err := out.Flush(); err != nil {
		return err
	}
	return binary.Write(w, order, sum.Sum32())
}

func (s *snapshot) writeRecords(out *bufio.Writer) {
	var bytes [recordBytes]byte
	for r := range s.records {
		r.encode(&bytes)
		if _, err := out.Write(bytes[:]); err != nil {
			return
		}
	}
}

func (r *record) encode(b *[recordBytes]byte) {
	put := func(at int, x float32) { order.PutUint32(b[at:], math.Float32bits(x)) }
	order.PutUint32(b[fieldColumn:], uint32(r.column))
	b[fieldAge], b[fieldAge+1] = uint8(r.age), r.clippedAt
	put(fieldInverse, r.inverse)
	for lane := range filter.Settings {
		put(fieldMeans+4*lane, r.state.Mean[lane])
		put(fieldVariances+4*lane, r.state.Variance[lane])
	}
	put(fieldUsual, r.usual)
	put(fieldTail, r.tail[0])
	put(fieldTail+4, r.tail[1])
}

// decode reports whether the record is one that a learner could have written.
func (r *record) decode(b *[recordBytes]byte) bool {
	get := func(at int) float32 { return math.Float32frombits(order.Uint32(b[at:])) }
	column, sums := order.Uint32(b[fieldColumn:]), [2]float32{get(fieldTail), get(fieldTail + 4)}
	r.note = note{int32(column), sums, b[fieldAge+1], age(b[fieldAge])}
	r.inverse, r.usual = get(fieldInverse), get(fieldUsual)
	for lane := range filter.Settings {
		r.state.Mean[lane], r.state.Variance[lane] = get(fieldMeans+4*lane), get(fieldVariances+4*lane)
	}
	return column < sparse.MaxColumns && r.inverse > 0 && allSizes(r.inverse, r.usual, sums[0], sums[1])
}

// allSizes reports whether each number is finite, and not negative.
func allSizes[T float32 | float64](numbers ...T) bool {
	return !slices.ContainsFunc(numbers, func(x T) bool { return !(x >= 0 && float64(x) <= math.MaxFloat64) })
}

// Save writes the learner to a file by rename, so that a failure leaves the old file whole.
// docs/formats.md lists the files that cannot be replaced so, and are written in place.
func (l *Learner) Save(path string) error { return atomicfile.Write(path, l.Write) }

// Load reads a learner from a file, as [Read] does.
func Load(path string) (*Learner, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	l, err := Read(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return l, nil
}

// Read reads what [Learner.Write] wrote, in this release or an earlier one. A damaged or newer file is refused.
func Read(r io.Reader) (*Learner, error) {
	sum, buffered := crc32.New(castagnoli), bufio.NewReaderSize(r, 1<<16)
	in := io.TeeReader(buffered, sum)
	if head, _ := buffered.Peek(len(filePrefix)); !strings.HasPrefix(filePrefix, string(head)) {
		return nil, fmt.Errorf("not a learner's state: it starts with %s", quote.Short(head))
	}
	var h header
	if err := binary.Read(in, order, &h); err != nil {
		return nil, readFailure(err)
	}
	if h.Version > fileVersion {
		return nil, fmt.Errorf("learner format version %d, and this release reads up to %d; use a newer anita", h.Version, fileVersion)
	}
	l, err := h.readSummary(in)
	if err != nil {
		return nil, err
	}
	if err := h.readColumns(in, &l.table, l.offset.Column); err != nil {
		return nil, err
	}
	var end [crc32.Size + 1]byte
	switch n, err := io.ReadFull(buffered, end[:]); {
	case n < crc32.Size:
		return nil, readFailure(err)
	case n > crc32.Size || order.Uint32(end[:]) != sum.Sum32():
		return nil, damaged("its checksum or its length is wrong")
	}
	return l, nil
}

// readSummary returns a learner without columns.
func (h *header) readSummary(in io.Reader) (*Learner, error) {
	var e extension
	var o offset
	var err error
	if h.Version == 1 {
		e, err = h.upgrade(in)
	} else {
		err = binary.Read(in, order, &e)
	}
	if err == nil && h.Version > 2 {
		err = binary.Read(in, order, &o)
	}
	if err != nil {
		return nil, readFailure(err)
	}
	if !h.sound() || !e.sound(h.Tally.Steps) {
		return nil, damaged("its header is out of range")
	}
	names := make([]byte, h.ClassBytes[0]+h.ClassBytes[1])
	if _, err := io.ReadFull(in, names); err != nil {
		return nil, readFailure(err)
	}
	l := newLearner(h.Flags&flagWarm != 0)
	l.classes = [2]string{string(names[:h.ClassBytes[0]]), string(names[h.ClassBytes[0]:])}
	l.zeroBased, l.normalize, l.maxColumns = h.Flags&flagZeroBased != 0, h.Flags&flagNormalize != 0, int(h.MaxColumns)
	l.balance, l.linear, l.hand, l.tally = e.Balance, e.Linear, e.Hand, h.Tally
	repair(&h.Intercept, &l.bank.Intercept)
	l.bank.Intercept, l.bank.Moderated, l.bank.Plain = h.Intercept, h.Moderated, h.Plain
	if h.Version > 2 && (l.setOffset(o) != nil || o.Sign != 0 && o.Sign*o.Sign != 1) {
		return nil, damaged("its offset column is out of range")
	}
	return l, nil
}

func (h *header) readColumns(in io.Reader, t *table, offsetColumn int32) error {
	var r record
	var bytes [recordBytes]byte
	size := recordBytes
	if h.Version == 1 {
		size = fieldUsual
		order.PutUint32(bytes[fieldUsual:], math.Float32bits(1))
	}
	for range h.Columns {
		if _, err := io.ReadFull(in, bytes[:size]); err != nil {
			return readFailure(err)
		}
		if !r.decode(&bytes) || filter.Place(t.Find(r.column)) != 0 || r.column == offsetColumn {
			return damaged("a column is repeated or out of range")
		}
		repair(&r.state, t.Column(unseenPlace))
		t.add(r.note, r.inverse, &r.state).Usual = r.usual
	}
	return nil
}

func (h *header) sound() bool {
	const longestName = 1 << 20
	t := &h.Tally
	sizes := h.Version > 0 && h.Flags < flagsEnd && h.MaxColumns > 0 && h.MaxColumns <= mostColumns && h.Columns <= h.MaxColumns
	sums := t.Steps >= 0 && t.Rows >= t.Steps && t.Product > 0 && allSizes(t.Mass, math.Abs(t.Loss), t.Product)
	return sizes && sums && soundTrust(&h.Moderated, &h.Plain) && max(h.ClassBytes[0], h.ClassBytes[1]) <= longestName
}

func soundTrust(moderated, plain *filter.Lanes) bool {
	const slack = 0.01
	var sum float64
	for lane := range filter.Settings {
		sum += float64(moderated[lane] + plain[lane])
	}
	return allSizes(moderated[:]...) && allSizes(plain[:]...) && math.Abs(sum-1) < slack
}

func (e *extension) sound(steps int64) bool {
	b, f := &e.Balance, &e.Linear
	for _, c := range b.Classes {
		if !allSizes(c.Unit-leastUnit/2, 2*mostWeight-c.Unit, c.Typical) || !(c.Mean > 0) || min(c.Rows, c.Patience) < 0 {
			return false
		}
	}
	scheduled := f.Next >= steps && f.Gap > 0
	means := allSizes(f.Samples, f.Spread, f.Entropy, f.ModelLoss) && allSizes(f.Shares[:]...)
	odds := allSizes(math.Abs(f.OverShared.log()), math.Abs(f.OverModel.log()))
	return scheduled && means && odds && e.Hand.Bar >= 0
}

func readFailure(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return damaged("it is cut short")
	}
	return err
}

func damaged(cause string) error {
	return fmt.Errorf("the learner's state is damaged: %s; restore it, or learn again", cause)
}
