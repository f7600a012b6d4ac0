package main

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// This folder is meant to be copied, so its tests use nothing internal to the module.

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func post(t *testing.T, s *server, path, body string, status int) []byte {
	t.Helper()
	answer := httptest.NewRecorder()
	s.handler().ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodPost, path, strings.NewReader(body)))
	if answer.Code != status {
		t.Fatalf("%s: status %d, want %d: %s", body, answer.Code, status, answer.Body)
	}
	return answer.Body.Bytes()
}

func TestWhatIsLearntSurvivesARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	check(t, run(t.Context(), path, func(_ context.Context, s *server) error {
		for range 20 {
			post(t, s, "/event", `{"features": ["user=ann", "ad=7"], "clicked": true}`, http.StatusOK)
			post(t, s, "/event", `{"features": ["user=ann", "ad=8"]}`, http.StatusOK)
		}
		post(t, s, "/event", `{"features": ["ad=8"], "click": true}`, http.StatusBadRequest)
		return nil
	}))
	s, err := open(path)
	check(t, err)
	var chances []float64
	check(t, json.Unmarshal(post(t, s, "/score", `{"user": ["user=ann"], "candidates": [["ad=7"], ["ad=8"]]}`, http.StatusOK), &chances))
	if len(chances) != 2 || chances[0] < 0.8 || chances[1] > 0.2 {
		t.Errorf("the chances are %v", chances)
	}
}

func TestSimulationGoesOnWhereItStopped(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	var out strings.Builder
	for range 2 {
		check(t, run(t.Context(), path, func(ctx context.Context, s *server) error { return simulate(ctx, s, &out, 100) }))
	}
	if !strings.Contains(out.String(), "\n1000 events") {
		t.Error(&out)
	}
}

func TestStateIsSavedWhileTheServerRuns(t *testing.T) {
	s, err := open(filepath.Join(t.TempDir(), "state"))
	check(t, err)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	go func() {
		defer stop()
		for _, err := os.Stat(s.path); err != nil && ctx.Err() == nil; _, err = os.Stat(s.path) {
			time.Sleep(time.Millisecond)
		}
	}()
	s.saveEvery(ctx, time.Millisecond)
	_, err = os.Stat(s.path)
	check(t, err)
}

func TestDamagedStateIsNotOverwritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	check(t, os.WriteFile(path, []byte("junk"), 0o666))
	failure := run(t.Context(), path, func(context.Context, *server) error { return nil })
	if left, err := os.ReadFile(path); failure == nil || err != nil || string(left) != "junk" {
		t.Errorf("%v; the file has %q", failure, left)
	}
}
