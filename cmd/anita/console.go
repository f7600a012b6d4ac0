package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/anita/anita/solver"
)

// refresh is both how often progress is redrawn and how long quick work stays silent.
const refresh = 200 * time.Millisecond

// console is the command's output. Progress is one line on standard error,
// shown only on a terminal.
type console struct {
	out, err io.Writer
	columns  int // of the terminal; 0 if there is none
	drawn    time.Time
	shown    int // the length of the progress line
}

func newConsole(stdout, stderr io.Writer) *console {
	c := &console{out: stdout, err: stderr, drawn: time.Now()}
	if f, ok := stderr.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		c.columns, _, _ = term.GetSize(int(f.Fd()))
		if c.columns <= 0 {
			c.columns = 80
		}
	}
	return c
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// note prints a warning or an error.
func (c *console) note(format string, args ...any) { c.say("anita: "+format, args...) }

// say prints a line on standard error.
func (c *console) say(format string, args ...any) {
	c.clear()
	fmt.Fprintf(c.err, format+"\n", args...)
}

func (c *console) due() bool { return c.columns > 0 && time.Since(c.drawn) >= refresh }

func (c *console) show(line string) {
	// A line that wrapped could not be overwritten.
	fmt.Fprintf(c.err, "\r%-*.*s", c.shown, c.columns-1, line)
	c.drawn, c.shown = time.Now(), min(len(line), c.columns-1)
}

func (c *console) clear() {
	if c.shown > 0 {
		fmt.Fprintf(c.err, "\r%s\r", strings.Repeat(" ", c.shown))
		c.shown = 0
	}
}

func timeLeft(spent time.Duration, done, all float64) string {
	if !(done > 0 && all >= done) || math.IsInf(all, 0) {
		return ""
	}
	return fmt.Sprintf(", about %v left", (time.Duration(min(1e6, spent.Seconds()*(all-done)/done)+1) * time.Second))
}

// reading returns a function that shows how far a file has been read.
func (c *console) reading() func(done, size int64) {
	start := time.Now()
	return func(done, size int64) {
		if c.due() {
			c.show(fmt.Sprintf("reading: %d MB%s", done/1e6, timeLeft(time.Since(start), float64(done), float64(size))))
		}
	}
}

// fitting returns a function that shows the progress of fits. The time left
// assumes that the gap goes on falling at the same rate.
func (c *console) fitting(tolerance float64) func(class string, p solver.Progress) {
	type mark struct {
		time time.Time
		gap  float64
	}
	first := map[string]mark{}
	return func(class string, p solver.Progress) {
		if m, ok := first[class]; !ok || p.Snapshots == 1 || math.IsInf(m.gap, 1) {
			first[class] = mark{time.Now(), p.Gap}
		}
		if !c.due() {
			return
		}
		m, line := first[class], "fitting"
		if len(first) > 1 {
			line += " class " + shown(class)
		}
		c.show(fmt.Sprintf("%s: gap %s, %.0f passes%s", line, gapText(p.Gap), p.Passes,
			timeLeft(time.Since(m.time), math.Log(m.gap/p.Gap), math.Log(m.gap/tolerance))))
	}
}

func gapText(gap float64) string {
	if math.IsInf(gap, 1) {
		return "unknown"
	}
	return fmt.Sprintf("%.1e", gap)
}
