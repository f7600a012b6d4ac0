// Package chart draws figures with one panel for each problem.
package chart

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/anita/anita/internal/atomicfile"
)

// Series is one line. Low and High, if set, bound a band around it.
type Series struct {
	Name            string
	X, Y, Low, High []float64
	Bold, Dashed    bool
}

// Panel is one plot. Every panel of a figure has the same series, in the same order.
type Panel struct {
	Title  string
	Series []Series
}

// Figure is a grid of panels over one legend.
type Figure struct {
	XLabel, YLabel string
	LogY           bool
	Panels         []Panel
}

// palette stays distinct for the common kinds of colour blindness.
var palette = []color.NRGBA{
	{213, 94, 0, 255},
	{0, 114, 178, 255},
	{0, 158, 115, 255},
	{0, 0, 0, 255},
	{230, 159, 0, 255},
	{204, 121, 167, 255},
	{86, 180, 233, 255},
	{130, 130, 130, 255},
}

func style(k int, s Series) draw.LineStyle {
	line := draw.LineStyle{Color: palette[k%len(palette)], Width: 1.1}
	if s.Bold {
		line.Width = 2.2
	}
	if s.Dashed {
		line.Dashes = []vg.Length{4, 3}
	}
	return line
}

func points(x, y []float64) (out plotter.XYs) {
	for i := range x {
		out = append(out, plotter.XY{X: x[i], Y: y[i]})
	}
	return out
}

// decades marks the powers of ten, and labels at most seven of them.
func decades(low, high float64) (ticks []plot.Tick) {
	first, last := int(math.Ceil(math.Log10(low)-1e-9)), int(math.Floor(math.Log10(high)+1e-9))
	for e := first; e <= last; e++ {
		tick := plot.Tick{Value: math.Pow10(e)}
		if e >= 0 && e < 6 {
			tick.Label = fmt.Sprint(tick.Value)
		} else {
			tick.Label = fmt.Sprint("1e", e)
		}
		if e%(1+(last-first)/7) != 0 {
			tick.Label = ""
		}
		ticks = append(ticks, tick)
	}
	return ticks
}

func (f *Figure) plot(panel Panel) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, f.XLabel, f.YLabel
	if f.LogY {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decades)
	}
	for k, s := range slices.Backward(panel.Series) { // the first ends on top
		if s.Low != nil {
			upper := points(s.X, s.High)
			slices.Reverse(upper)
			band, err := plotter.NewPolygon(append(points(s.X, s.Low), upper...))
			if err != nil {
				return nil, err
			}
			fill := palette[k%len(palette)]
			fill.A = 40
			band.Color, band.Width = fill, 0
			p.Add(band)
		}
		line, err := plotter.NewLine(points(s.X, s.Y))
		if err != nil {
			return nil, err
		}
		line.LineStyle = style(k, s)
		p.Add(line)
	}
	if f.LogY && p.Y.Min <= 0 {
		return nil, fmt.Errorf("%s: a logarithmic axis cannot show a value of zero or less", panel.Title)
	}
	return p, nil
}

// The size of a panel and of a legend, in points, and the panels in a row.
const width, height, legendHeight, across = 250, 170, 40, 3

func (f *Figure) tiles() draw.Tiles {
	cols := min(len(f.Panels), across)
	return draw.Tiles{Cols: cols, Rows: (len(f.Panels) + cols - 1) / cols, PadX: 12, PadY: 12, PadTop: 6, PadLeft: 6, PadRight: 12}
}

func (f *Figure) height() vg.Length { return vg.Length(f.tiles().Rows*height + legendHeight) }

// draw draws the figure at the bottom of the canvas.
func (f *Figure) draw(canvas draw.Canvas) error {
	canvas.Max.Y = canvas.Min.Y + f.height()
	tiles := f.tiles()
	for i, panel := range f.Panels {
		p, err := f.plot(panel)
		if err != nil {
			return err
		}
		p.Draw(tiles.At(draw.Crop(canvas, 0, 0, legendHeight, 0), i%tiles.Cols, i/tiles.Cols))
	}
	for k, s := range f.Panels[0].Series {
		legend := plot.NewLegend()
		legend.Left, legend.XOffs, legend.YOffs = true, vg.Length(40+k*100), legendHeight/2
		legend.Add(s.Name, &plotter.Line{LineStyle: style(k, s)})
		legend.Draw(canvas)
	}
	return nil
}

// Save writes figures, one above the other, as a PNG file. Each has up to seven series.
func Save(path string, figures ...Figure) error {
	var below vg.Length
	for _, f := range figures {
		below += f.height()
	}
	image := vgimg.NewWith(vgimg.UseWH(across*width, below), vgimg.UseDPI(120))
	for _, f := range figures {
		below -= f.height()
		if err := f.draw(draw.Crop(draw.New(image), 0, 0, below, 0)); err != nil {
			return err
		}
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
		return err
	})
}
