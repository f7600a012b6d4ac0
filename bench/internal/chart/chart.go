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
	LogX, LogY     bool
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
// A short axis also gets 3, 30 and so on.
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
	for e := first - 1; e <= last && e >= 0 && last-first < 2; e++ {
		ticks = append(ticks, plot.Tick{Value: 3 * math.Pow10(e), Label: fmt.Sprint(3 * math.Pow10(e))})
	}
	return ticks
}

func (f *Figure) plot(panel Panel) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, f.XLabel, f.YLabel
	if f.LogX {
		p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decades)
	}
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
	if f.LogX && p.X.Min <= 0 || f.LogY && p.Y.Min <= 0 {
		return nil, fmt.Errorf("%s: a logarithmic axis cannot show a value of zero or less", panel.Title)
	}
	return p, nil
}

// Save writes the figure as a PNG file.
func (f *Figure) Save(path string) error {
	const width, height, legendHeight = 250, 190, 40
	cols := min(len(f.Panels), 3)
	tiles := draw.Tiles{Cols: cols, Rows: (len(f.Panels) + cols - 1) / cols, PadX: 12, PadY: 12, PadTop: 6, PadLeft: 6, PadRight: 12}
	image := vgimg.NewWith(vgimg.UseWH(3*width, vg.Length(tiles.Rows*height+legendHeight)), vgimg.UseDPI(120))
	canvas := draw.New(image)
	for i, panel := range f.Panels {
		p, err := f.plot(panel)
		if err != nil {
			return err
		}
		p.Draw(tiles.At(draw.Crop(canvas, 0, 0, legendHeight, 0), i%cols, i/cols))
	}
	for k, s := range f.Panels[0].Series {
		legend := plot.NewLegend()
		legend.Left, legend.XOffs, legend.YOffs = true, vg.Length(40+k%4*175), vg.Length(20-k/4*16)
		legend.Add(s.Name, &plotter.Line{LineStyle: style(k, s)})
		legend.Draw(canvas)
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
		return err
	})
}
