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
	"strings"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
)

// The layout is in docs/formats.md.
const (
	filePrefix  = "\x89ANITL\r\n"
	fileVersion = 1
)

const (
	flagZeroBased = 1 << iota
	flagNormalize
	flagsEnd
)

type header struct {
	Prefix                              [len(filePrefix)]byte
	Version, Flags, MaxColumns, Columns uint32
	ClassBytes                          [2]uint32
	Tally                               tally
	Intercept                           filter.Column
	Wary, Plain, Blend                  filter.Lanes
}

// A column's record is its number, its age, its inverse unit, its means and its variances, in 4 bytes each.
const recordBytes = 4 * (3 + 2*filter.Settings)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
)

// Write writes all that the learner knows to w. Learning waits meanwhile, and scoring does not.
func (l *Learner) Write(w io.Writer) error {
	l.turn.Lock()
	defer l.turn.Unlock()
	t, b := &l.table, &l.bank
	h := header{
		Prefix: [len(filePrefix)]byte([]byte(filePrefix)), Version: fileVersion, MaxColumns: uint32(l.maxColumns), Columns: uint32(t.len()),
		ClassBytes: [2]uint32{uint32(len(l.classes[0])), uint32(len(l.classes[1]))},
		Tally:      l.tally, Intercept: b.Intercept, Wary: b.Wary, Plain: b.Plain, Blend: b.Blend,
	}
	if l.zeroBased {
		h.Flags |= flagZeroBased
	}
	if l.normalize {
		h.Flags |= flagNormalize
	}
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 1<<16) // it keeps its first error for Flush
	_ = binary.Write(out, order, h)
	_, _ = out.WriteString(l.classes[0] + l.classes[1])
	var record [recordBytes]byte
	for place := firstPlace; place < len(t.names); place++ {
		t.encode(&record, place)
		_, _ = out.Write(record[:])
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return binary.Write(w, order, sum.Sum32())
}

func (t *table) encode(record *[recordBytes]byte, place int) {
	order.PutUint32(record[0:], uint32(t.names[place]))
	order.PutUint32(record[4:], uint32(t.ages[place]))
	order.PutUint32(record[8:], math.Float32bits(t.Find(t.names[place]).Inverse))
	for lane := range filter.Settings {
		order.PutUint32(record[12+4*lane:], math.Float32bits(t.columns[place].Mean[lane]))
		order.PutUint32(record[12+4*(filter.Settings+lane):], math.Float32bits(t.columns[place].Variance[lane]))
	}
}

// decode adds the column of a record, and reports whether that is sound and new.
func (t *table) decode(record *[recordBytes]byte) bool {
	column, a := order.Uint32(record[0:]), order.Uint32(record[4:])
	inverse := math.Float32frombits(order.Uint32(record[8:]))
	var c filter.Column
	for lane := range filter.Settings {
		c.Mean[lane] = math.Float32frombits(order.Uint32(record[12+4*lane:]))
		c.Variance[lane] = math.Float32frombits(order.Uint32(record[12+4*(filter.Settings+lane):]))
	}
	if column >= sparse.MaxColumns || a > uint32(inherited) || !(inverse > 0) || !finite(inverse) || !sound(&c) {
		return false
	}
	s := t.Find(int32(column))
	if s.Offset != 0 {
		return false
	}
	t.add(s, int32(column), inverse, age(a), &c)
	return true
}

func finite(x float32) bool { return size(x) <= math.MaxFloat32 }

func sound(c *filter.Column) bool {
	for lane, v := range c.Variance {
		if v < 0 || !finite(v) || !finite(c.Mean[lane]) {
			return false
		}
	}
	return true
}

// Save writes the learner to a file by rename, so that a failure leaves the old file whole.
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

// Read reads what [Learner.Write] wrote. A damaged or newer file is refused.
func Read(r io.Reader) (*Learner, error) {
	sum, buffered := crc32.New(castagnoli), bufio.NewReaderSize(r, 1<<16)
	in := io.TeeReader(buffered, sum)
	if head, _ := buffered.Peek(len(filePrefix)); !strings.HasPrefix(filePrefix, string(head)) {
		return nil, fmt.Errorf("not a learner's state: it starts with %s", quote.Short(head))
	}
	l, columns, err := readHeader(in)
	if err != nil {
		return nil, err
	}
	var record [recordBytes]byte
	for range columns {
		if _, err := io.ReadFull(in, record[:]); err != nil {
			return nil, readFailure(err)
		}
		// The table grows with what arrives, since the header must not decide how much is allocated.
		if t := &l.table; t.len() == t.room() {
			*t = t.grown(min(max(8*t.len(), firstRoom), columns))
		}
		if !l.table.decode(&record) {
			return nil, damaged("a column is repeated or out of range")
		}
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

// readHeader returns a learner without columns, and how many follow.
func readHeader(in io.Reader) (l *Learner, columns int, err error) {
	var h header
	if err := binary.Read(in, order, &h); err != nil {
		return nil, 0, readFailure(err)
	}
	if h.Version > fileVersion {
		return nil, 0, fmt.Errorf("learner format version %d, and this release reads up to %d; use a newer anita", h.Version, fileVersion)
	}
	if !h.sound() {
		return nil, 0, damaged("its header is out of range")
	}
	names := make([]byte, h.ClassBytes[0]+h.ClassBytes[1])
	if _, err := io.ReadFull(in, names); err != nil {
		return nil, 0, readFailure(err)
	}
	l = &Learner{
		classes:   [2]string{string(names[:h.ClassBytes[0]]), string(names[h.ClassBytes[0]:])},
		zeroBased: h.Flags&flagZeroBased != 0, normalize: h.Flags&flagNormalize != 0,
		maxColumns: int(h.MaxColumns), bank: filter.NewBank(), table: newTable(0, 0), tally: h.Tally,
	}
	l.bank.Intercept, l.bank.Wary, l.bank.Plain, l.bank.Blend = h.Intercept, h.Wary, h.Plain, h.Blend
	return l, int(h.Columns), nil
}

func (h *header) sound() bool {
	const longestName = 1 << 20
	t := &h.Tally
	sizes := h.Version > 0 && h.Flags < flagsEnd && h.MaxColumns > 0 && h.MaxColumns <= mostColumns && h.Columns <= h.MaxColumns
	sums := t.Steps >= 0 && t.Rows >= t.Steps && t.Mass >= 0 && t.Product > 0 && math.Abs(t.Mass+t.Loss+t.Product) <= math.MaxFloat64
	trust := sound(&filter.Column{Mean: h.Blend, Variance: h.Wary}) && sound(&filter.Column{Variance: h.Plain})
	return sizes && sums && trust && sound(&h.Intercept) && max(h.ClassBytes[0], h.ClassBytes[1]) <= longestName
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
