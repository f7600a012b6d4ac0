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
			post(t, s, "/event", `{"features": ["user=ann", "ad=8"], "clicked": false}`, http.StatusOK)
			post(t, s, "/event", `{"features": ["ad=7", "user=bob"], "clicked": false}`, http.StatusOK)
			post(t, s, "/event", `{"features": ["ad=8", "user=bob"], "clicked": true}`, http.StatusOK)
		}
		return nil
	}))
	s, err := open(path)
	check(t, err)
	for liked, user := range []string{"ann", "bob"} {
		var chances []float64
		answer := post(t, s, "/score", `{"user": ["user=`+user+`"], "candidates": [["ad=7"], ["ad=8"]]}`, http.StatusOK)
		check(t, json.Unmarshal(answer, &chances))
		if len(chances) != 2 || chances[liked] < 0.8 || chances[1-liked] > 0.2 {
			t.Errorf("the chances for %s are %v", user, chances)
		}
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	s, err := open(filepath.Join(t.TempDir(), "state"))
	check(t, err)
	many := `["a"` + strings.Repeat(`, "a"`, mostFeatures) + `]`
	for _, body := range []string{`{}`, `{"features": ["ad=8"]}`, `{"clicked": null}`, `{"click": true}`} {
		post(t, s, "/event", body, http.StatusBadRequest)
	}
	post(t, s, "/event", `{"clicked": true, "features": `+many+`}`, http.StatusBadRequest)
	post(t, s, "/score", `{"user": `+many+`}`, http.StatusBadRequest)
	post(t, s, "/score", `{"candidates": [`+many+`]}`, http.StatusBadRequest)
	if rows := s.learner.Stats().Rows; rows != 0 {
		t.Errorf("%d rows are learnt", rows)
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
