package main

import (
	"io"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

type convertCommand struct {
	Data   string `arg:"" help:"The data to convert; - is standard input."`
	Output string `arg:"" help:"The file to write; - is standard output." name:"out"`
	To     string `default:"other" enum:"other,binary,text" help:"binary or text (default: the one that DATA is not)." placeholder:"KIND"`

	Read dataFlags `embed:""`
}

func (*convertCommand) Help() string {
	return `Examples:

	anita convert train.svm.xz train.csr
	anita convert train.csr train.svm
	anita convert --labels y.npy --to text x.npz train.svm`
}

func (v *convertCommand) Run(c *console) error {
	if err := checkOutput(v.Output, v.Data, v.Read.Labels); err != nil {
		return err
	}
	f, err := datafile.Open(v.Data, v.Read.options(c, nil))
	if err != nil {
		return err
	}
	defer f.Close()
	blocks := func(add func(*sparse.Dataset) error) error { return v.Read.scan(f, v.Data, add) }
	return c.output(v.Output, func(w io.Writer) error {
		if v.To == "text" || v.To == "other" && f.Binary() {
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
