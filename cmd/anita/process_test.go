//go:build unix

package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
)

// With this variable set, the test binary is the command.
const asCommand = "ANITA_TEST_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	os.Exit(m.Run())
}

// shell returns a shell that runs script, in which $ANITA is the command.
func shell(t *testing.T, script string) *exec.Cmd {
	t.Helper()
	self := testkit.Must(os.Executable())
	env := append(os.Environ(), asCommand+"=1", "ANITA="+self)
	probe := exec.CommandContext(t.Context(), self, "--version")
	probe.Env = env
	if err := probe.Run(); err != nil {
		t.Skipf("an emulated binary cannot start itself: %v", err)
	}
	sh := exec.CommandContext(t.Context(), "sh", "-c", script)
	sh.Env, sh.WaitDelay = env, time.Second
	return sh
}

// wantStatus runs script, and returns all that it printed.
func wantStatus(t *testing.T, status int, script string) string {
	t.Helper()
	sh := shell(t, script)
	out, err := sh.CombinedOutput()
	if sh.ProcessState.ExitCode() != status {
		t.Fatalf("%s: %v, want status %d\n%.2000s", script, err, status, out)
	}
	return string(out)
}

// endless writes "hard", and returns flags under which its fit does not end.
func endless(t *testing.T) string {
	t.Helper()
	var text strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&text, "%d 1:%d 2:%d\n", i%2, i*i*i, i%7)
	}
	testkit.Check(t, os.WriteFile("hard", []byte(text.String()), 0o666))
	return " --schedule paper --max-passes 1e15 "
}

// await returns once a file exists.
func await(t *testing.T, path string) {
	t.Helper()
	awaitUntil(t, path, func() bool { return true })
}

// awaitUntil returns once a file exists and is ready.
func awaitUntil(t *testing.T, path string, ready func() bool) {
	t.Helper()
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(5 * time.Millisecond) {
		if _, err := os.Stat(path); err == nil && ready() {
			return
		}
	}
	t.Fatalf("%s was not written", path)
}

func TestStandardOutputByNameGetsEveryLine(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "data")
	labels, summary := anita(t, 0, "predict", "data.model", "data")
	wantStatus(t, 0, `"$ANITA" predict -o /dev/stdout data.model data >out 2>&1`)
	if content("out") != labels+summary {
		t.Errorf("the file has %q", content("out"))
	}
	wantStatus(t, 0, `"$ANITA" convert data /dev/stdout | "$ANITA" convert - /dev/stdout >back`)
	if content("back") != content("data") {
		t.Error("the data has changed in the pipe")
	}
}

func TestHugeModelIsRefusedBeforeItEndsTheProcess(t *testing.T) {
	if runtime.GOOS != "linux" || backend.Race {
		t.Skip("this needs Linux's limit on addresses, and the race detector needs far more of them")
	}
	inFolder(t)
	var text strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&text, "%d %d:1\n", i%10_000, i+1)
	}
	said := wantStatus(t, exitFailure, `ulimit -v 2000000; "$ANITA" train `+testkit.File(t, "many", text.String()))
	wantIn(t, said, "10000 classes on 100000 columns would need 8.0 GB")
}

func TestCheckpointOutlivesAKill(t *testing.T) {
	inFolder(t)
	flags := endless(t)
	job := shell(t, `exec "$ANITA" train --checkpoint 20ms`+flags+"hard")
	testkit.Check(t, job.Start())
	await(t, "hard.model")
	testkit.Check(t, job.Process.Kill())
	_ = job.Wait()
	_, warning := anita(t, 0, "predict", "hard.model", "hard")
	wantIn(t, warning, "unfinished")
	trainJSON(t, 0, "--init", "hard.model", "hard")
}

func TestMappedFileCutDuringAFit(t *testing.T) {
	inFolder(t)
	flags := endless(t)
	anita(t, 0, "convert", "hard", "mapped")
	var said strings.Builder
	job := shell(t, `exec "$ANITA" train --checkpoint 20ms`+flags+"mapped")
	job.Stderr = &said
	testkit.Check(t, job.Start())
	await(t, "mapped.model")
	testkit.Check(t, os.Truncate("mapped", 0))
	exit, _ := errors.AsType[*exec.ExitError](job.Wait())
	if exit == nil || exit.ExitCode() != exitFailure || !strings.Contains(said.String(), "cut short") {
		t.Errorf("%v: %.1000s", exit, &said)
	}
}

func TestLearnSavesAndStopsWhileItsPipeIsIdle(t *testing.T) {
	inFolder(t)
	job := shell(t, `exec "$ANITA" learn --checkpoint 10ms -o state -`)
	pipe := testkit.Must(job.StdinPipe())
	testkit.Check(t, job.Start())
	testkit.Must(pipe.Write([]byte(content("data"))))
	awaitUntil(t, "state", func() bool { return testkit.Must(online.Load("state")).Stats().Rows == 300 })
	testkit.Check(t, job.Process.Signal(syscall.SIGTERM))
	if err := job.Wait(); job.ProcessState.ExitCode() != exitInterrupted {
		t.Error(err)
	}
}

// Bash goes on after Ctrl-C unless the command that it waits for has died by that signal.
func TestCtrlCStopsTheScript(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil || signal.Ignored(os.Interrupt) {
		t.Skip("this needs bash, and a SIGINT that is not ignored")
	}
	inFolder(t)
	flags := endless(t)
	anita(t, 0, "train", "data")
	// A command that has taken more than a pipe holds is past its start.
	rows := []byte(strings.Repeat(content("data"), 1+1<<20/len(content("data"))))
	for command, saved := range map[string]string{
		"train --checkpoint 20ms" + flags + "hard": "hard.model", "learn --checkpoint 10ms -o state -": "state",
		"train -": "", "cv -": "", "predict -o out data.model -": "", "eval data.model -": "", "convert - out": "", "info -": "",
	} {
		job := shell(t, `exec `+bash+` -c '"$ANITA" `+command+`; echo next'`)
		var out strings.Builder
		job.Stdout, job.SysProcAttr = &out, &syscall.SysProcAttr{Setpgid: true}
		pipe := testkit.Must(job.StdinPipe())
		testkit.Check(t, job.Start())
		if !strings.HasSuffix(command, "hard") {
			testkit.Must(pipe.Write(rows))
		}
		await(t, cmp.Or(saved, "."))
		testkit.Check(t, syscall.Kill(-job.Process.Pid, syscall.SIGINT))
		if saved == "" {
			time.Sleep(50 * time.Millisecond)
			testkit.Check(t, pipe.Close()) // Ctrl-C ends a pipe's writer too
		}
		err := job.Wait()
		if left := testkit.Must(filepath.Glob(".anita-*")); strings.Contains(out.String(), "next") || left != nil {
			t.Errorf("%s: %v; it printed %q, and left %v", command, err, &out, left)
		}
	}
}

func TestShellSees130AfterCtrlCUnlessSavingFails(t *testing.T) {
	if signal.Ignored(os.Interrupt) {
		t.Skip("SIGINT is ignored")
	}
	for _, status := range []int{exitInterrupted, exitFailure} {
		inFolder(t)
		testkit.Check(t, os.Mkdir("folder", 0o777))
		job := shell(t, `trap : INT; "$ANITA" train --checkpoint 20ms --trace folder/trace`+endless(t)+"hard; exit $?")
		job.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
		testkit.Check(t, job.Start())
		await(t, "hard.model")
		if status == exitFailure {
			testkit.Check(t, os.Remove("folder"))
		}
		testkit.Check(t, syscall.Kill(-job.Process.Pid, syscall.SIGINT))
		if err := job.Wait(); job.ProcessState.ExitCode() != status {
			t.Errorf("%v, want status %d", err, status)
		}
	}
}

func TestStateComesThroughAPipe(t *testing.T) {
	inFolder(t)
	anita(t, 0, "learn", "-o", "state", "data")
	for _, command := range []string{"eval %s data", "predict %s data", "learn --init %s -o - data", "convert --to json %s -"} {
		script := `cat state | "$ANITA" ` + command + ` 2>/dev/null`
		if got, want := wantStatus(t, 0, fmt.Sprintf(script, "/dev/stdin")), wantStatus(t, 0, fmt.Sprintf(script, "state")); got != want {
			t.Errorf("%s gives %.100q, want %.100q", command, got, want)
		}
	}
}

func TestNoSignalLeavesATemporaryFile(t *testing.T) {
	temporaries := func() []string { return testkit.Must(filepath.Glob(".anita-*")) }
	for _, s := range []syscall.Signal{syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT} {
		if signal.Ignored(s) {
			continue
		}
		inFolder(t)
		// Its 200 million zeros take many seconds to write.
		wide := testkit.Must(model.New(model.Parts{Classes: []string{"1", "0"}, Columns: []int32{2e8}, Weights: []float64{1}}))
		testkit.Check(t, wide.Save("wide", model.JSON))
		job := shell(t, `exec "$ANITA" convert --to liblinear wide out`)
		testkit.Check(t, job.Start())
		awaitUntil(t, ".", func() bool {
			return slices.ContainsFunc(temporaries(), func(path string) bool {
				info, err := os.Stat(path)
				return err == nil && info.Size() > 0
			})
		})
		testkit.Check(t, job.Process.Signal(s))
		if err := job.Wait(); job.ProcessState.ExitCode() != exitInterrupted || temporaries() != nil {
			t.Errorf("%v: %v, and %v is left", s, err, temporaries())
		}
	}
}
