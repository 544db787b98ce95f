package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
)

// Backend is the daemon.
type Backend interface {
	Status() (Status, error)
	AMFs() ([]AMF, error)
	AddAMF(config.AMF) error
	ChangeAMF(name string, change Change) error
	GNBs(Filter) (Page[GNB], error)
	GNB(name string) (GNB, error)
	UEs(Filter) (Page[UE], error)
	Reload() error
	// Trace gives events until ctx ends, when it closes the channel.
	Trace(ctx context.Context, f Filter) (<-chan Event, error)
}

// Error is a refusal, with its HTTP status.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// NotFound says that there is no such AMF, gNB or UE.
func NotFound(message string) error { return &Error{http.StatusNotFound, message} }

// NoAMF says that no AMF has this name.
func NoAMF(name string) error {
	return NotFound(fmt.Sprintf("no AMF is named %q: see `ngaplb ctl amf list`", name))
}

// Invalid says that a request cannot be carried out.
func Invalid(message string) error { return &Error{http.StatusBadRequest, message} }

// MaxPage bounds the items of a page.
const MaxPage = 10_000

// Handler serves the API.
func Handler(b Backend) http.Handler {
	mux := http.NewServeMux()
	serve(mux, "GET /v1/status", func(*http.Request) (Status, error) { return b.Status() })
	serve(mux, "GET /v1/amfs", func(*http.Request) ([]AMF, error) { return b.AMFs() })
	serve(mux, "GET /v1/gnbs", filtered(b.GNBs))
	serve(mux, "GET /v1/gnbs/{name}", func(r *http.Request) (GNB, error) { return b.GNB(r.PathValue("name")) })
	serve(mux, "GET /v1/ues", filtered(b.UEs))
	serve(mux, "POST /v1/reload", func(*http.Request) (struct{}, error) { return struct{}{}, b.Reload() })
	serve(mux, "POST /v1/amfs", withBody(func(_ *http.Request, body amfBody) error { return body.addTo(b) }))
	serve(mux, "POST /v1/amfs/{name}/{action}", withBody(func(r *http.Request, change Change) error {
		change.Action = Action(r.PathValue("action"))
		return b.ChangeAMF(r.PathValue("name"), change)
	}))
	mux.HandleFunc("GET /v1/trace", func(w http.ResponseWriter, r *http.Request) {
		events, err := filtered(func(f Filter) (<-chan Event, error) { return b.Trace(r.Context(), f) })(r)
		if err != nil {
			refuse(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/jsonl")
		out := http.NewResponseController(w)
		encoder := json.NewEncoder(w)
		_ = out.Flush()
		for event := range events {
			if err := encoder.Encode(event); err == nil && len(events) == 0 {
				_ = out.Flush() // a reader that has gone ends the request's context
			}
		}
	})
	return mux
}

func serve[T any](mux *http.ServeMux, pattern string, answer func(*http.Request) (T, error)) {
	mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if value, err := answer(r); err != nil {
			refuse(w, err)
		} else {
			_ = json.NewEncoder(w).Encode(value) // the client has gone
		}
	})
}

func refuse(w http.ResponseWriter, err error) {
	refusal := &Error{http.StatusInternalServerError, err.Error()}
	errors.As(err, &refusal)
	w.WriteHeader(refusal.Status)
	_ = json.NewEncoder(w).Encode(refusal)
}

func withBody[T any](act func(*http.Request, T) error) func(*http.Request) (struct{}, error) {
	return func(r *http.Request) (done struct{}, err error) {
		var body T
		decoder := json.NewDecoder(io.LimitReader(r.Body, 1<<16))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&body); err != nil && !errors.Is(err, io.EOF) {
			return done, Invalid(err.Error())
		}
		return done, act(r, body)
	}
}

func filtered[T any](list func(Filter) (T, error)) func(*http.Request) (T, error) {
	return func(r *http.Request) (none T, err error) {
		query := r.URL.Query()
		number := func(key string) uint32 {
			n, bad := strconv.ParseUint(query.Get(key), 10, 32)
			if bad != nil && query.Has(key) {
				err = Invalid(fmt.Sprintf("%s must be a number", key))
			}
			return uint32(n)
		}
		follow, bad := strconv.ParseBool(query.Get("follow"))
		if bad != nil && query.Has("follow") {
			return none, Invalid("follow must be true or false")
		}
		f := Filter{query.Get("gnb"), query.Get("amf"), query.Get("state"), bpf.FrontID(number("ue")), Cursor(number("after")), int(number("limit")), follow}
		if f.Limit == 0 || f.Limit > MaxPage {
			f.Limit = MaxPage
		}
		if err != nil {
			return none, err
		}
		return list(f)
	}
}
