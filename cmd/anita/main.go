// Command anita trains and applies sparse logistic regression models.
// Run anita --help for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strconv"

	"github.com/alecthomas/kong"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/solver"
)

// The exit statuses, which docs/command.md lists.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitUnfinished  = 3
	exitInterrupted = 130
)

const description = `Sparse logistic regression to a proven accuracy.

Examples:

	anita demo
	anita train -c 10 --intercept -o spam.model train.svm
	anita eval spam.model test.svm
	anita predict --probability spam.model test.svm

Exit status: 0 done, 1 error, 2 wrong usage, 3 stopped short of the tolerance, 130 interrupted.`

type commands struct {
	Train   trainCommand   `cmd:"" help:"Train a model."`
	Learn   learnCommand   `cmd:"" help:"Learn from a stream of rows, in one pass and with nothing to tune."`
	Predict predictCommand `cmd:"" help:"Apply a model."`
	Eval    evalCommand    `cmd:"" help:"Judge a model on labelled rows: log loss, accuracy, AUC and confusions."`
	CV      cvCommand      `cmd:"" help:"Choose C by cross-validation." name:"cv"`
	Convert convertCommand `cmd:"" help:"Convert data or a model to another format."`
	Info    infoCommand    `cmd:"" help:"Describe a data file or a model."`
	Demo    demoCommand    `cmd:"" help:"Train on generated data, and time the assembly against the fallback."`
	CPU     cpuCommand     `cmd:"" help:"Show the CPU, its features and the back end." name:"cpu"`

	Version kong.VersionFlag `help:"Show the version."`
}

// version is set when make dist links the command.
var version string

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

// statusError is an error with an exit status of its own.
type statusError struct {
	error

	status int
}

func (e statusError) Unwrap() error { return e.error }

// errSaid stands for an error that has been reported.
var errSaid = errors.New("see above")

func main() {
	scratch.OwnHeap()
	go ending.watch(listen())
	ending.exit(run(os.Args[1:], os.Stdout, os.Stderr))
}

func run(args []string, stdout, stderr io.Writer) int {
	answered := false // by --help or --version
	parser := kong.Must(new(commands),
		kong.Name("anita"), kong.Description(description), kong.Writers(stdout, stderr),
		kong.Exit(func(int) { answered = true }), kong.WithHyphenPrefixedParameters(true),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Vars{
			"version": "anita " + buildVersion(), "passes": strconv.Itoa(solver.DefaultMaxPasses),
			"tol": fmt.Sprint(solver.DefaultTolerance), "cvtol": fmt.Sprint(model.CVTolerance), "columns": strconv.Itoa(online.DefaultMaxColumns),
		})
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if answered {
		return 0
	}
	c := newConsole(stdout, stderr)
	if err != nil {
		c.note("%v; see anita --help", err)
		return exitUsage
	}
	if _, err = kernels.Backend(); err == nil {
		err = fault.Guard(func() error { return command.Run(c) })
	}
	c.clear()
	if err != nil && !errors.Is(err, errSaid) {
		c.note("%v", explain(err))
	}
	return statusOf(err)
}

func explain(err error) error {
	if errors.Is(err, context.Canceled) {
		return statusError{errors.New("interrupted; nothing was written"), exitInterrupted}
	}
	return err
}

func statusOf(err error) int {
	if err == nil {
		return 0
	}
	if e, ok := errors.AsType[statusError](explain(err)); ok {
		return e.status
	}
	return exitFailure
}

func backendName() string {
	name, _ := kernels.Backend() // run has dealt with the error
	return name
}
