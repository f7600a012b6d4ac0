package main

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

const (
	longestBody = 1 << 20
	patience    = 5 * time.Second
)

// serve answers until ctx ends, and then waits for the requests that are under way.
func (s *server) serve(ctx context.Context, address string) error {
	web, failed := &http.Server{Addr: address, Handler: s.handler(), ReadTimeout: patience}, make(chan error, 1)
	go func() { failed <- web.ListenAndServe() }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return web.Shutdown(context.WithoutCancel(ctx))
	}
}

func (s *server) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("POST /event", asJSON(s.learn))
	mux.Handle("POST /score", asJSON(s.score))
	return http.MaxBytesHandler(mux, longestBody)
}

func asJSON[In, Out any](answer func(In) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var in In
		var out Out
		body := json.NewDecoder(r.Body)
		body.DisallowUnknownFields()
		err := body.Decode(&in)
		if err == nil {
			out, err = answer(in)
		}
		if err == nil {
			err = json.NewEncoder(w).Encode(out)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}
}
