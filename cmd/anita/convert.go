package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

type convertCommand struct {
	Data   string `arg:"" help:"The data or the model to convert; - is data on standard input."`
	Output string `arg:"" help:"The file to write; - is standard output." name:"out"`
	To     string `help:"binary, text (for data), json or liblinear (for a model). Default: binary, or back from it." placeholder:"KIND"`

	Read dataFlags `embed:""`
}

func (*convertCommand) Help() string {
	return `Examples:

	anita convert train.svm.xz train.csr
	anita convert train.csr train.svm
	anita convert --labels y.npy --to text x.npz train.svm
	anita convert --to liblinear spam.model spam.liblinear`
}

func (v *convertCommand) Run(c *console) error {
	if v.To == "other" { // a spelling of the default that scripts may use
		v.To = ""
	}
	if !slices.Contains([]string{"", "binary", "text", "json", "liblinear"}, v.To) {
		return usage("--to is %q; it must be binary or text for data, and json, binary or liblinear for a model", v.To)
	}
	if err := checkOutput(v.Output, v.Data, v.Read.Labels); err != nil {
		return err
	}
	if from := modelFormatOf(v.Data); from != "" || v.To == "json" || v.To == "liblinear" {
		return v.convertModel(c, from)
	}
	return v.convertData(c)
}

func (v *convertCommand) convertModel(c *console, from string) error {
	m, err := loadModel(v.Data)
	switch {
	case err != nil && from == "":
		return fmt.Errorf("%w; for data, use --to text or --to binary", err)
	case err != nil:
		return err
	case v.To == "text":
		return usage("%s is a model, so --to must be json, binary or liblinear", v.Data)
	case v.To == "" && from == "binary":
		v.To = "json"
	}
	format := modelFormats[cmp.Or(v.To, "binary")]
	if err := c.output(v.Output, func(w io.Writer) error { return m.Write(w, format) }); err != nil {
		return err
	}
	if _, known := m.Training(); format == model.LIBLINEAR && (known || m.Unfinished()) {
		c.note("the weights are exact; the LIBLINEAR format has no place for the penalty, the gap, or that a model is unfinished")
	}
	return nil
}

func (v *convertCommand) convertData(c *console) error {
	f, err := datafile.Open(v.Data, v.Read.options(c, nil))
	if err != nil {
		return err
	}
	defer f.Close()
	blocks := func(add func(*sparse.Dataset) error) error { return v.Read.scan(f, v.Data, add) }
	return c.output(v.Output, func(w io.Writer) error {
		if v.To == "text" || v.To == "" && f.Binary() {
			return blocks(func(block *sparse.Dataset) error { return sparse.Write(w, block) })
		}
		return sparse.WriteBinary(w, v.spoolDir(), blocks)
	})
}

// spoolDir prefers the output's folder, since the system's may lie in memory.
func (v *convertCommand) spoolDir() string {
	if v.Output == "-" {
		return ""
	}
	return atomicfile.Folder(v.Output)
}
