package testkit

import (
	"os/exec"
	"strings"
	"testing"
)

// Python returns a function that runs a script with scikit-learn at hand, and
// returns its output. Without such a Python, or with -short, it skips the test.
func Python(t *testing.T) func(script string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("-short runs no Python")
	}
	for _, program := range []string{"python3", "/usr/bin/python3"} {
		if exec.CommandContext(t.Context(), program, "-c", "import sklearn").Run() != nil {
			continue
		}
		return func(script string) string {
			t.Helper()
			var errs strings.Builder
			python := exec.CommandContext(t.Context(), program, "-c", script)
			python.Stderr = &errs
			out, err := python.Output()
			if err != nil {
				t.Fatalf("%v\n%s", err, &errs)
			}
			return string(out)
		}
	}
	t.Skip("install python3-sklearn")
	return nil
}
