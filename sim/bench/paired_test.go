package bench

import (
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/sim/lab"
)

// hostThatSays gives these answers in turn, when asked for its status.
func hostThatSays(t *testing.T, answers ...api.Pair) *lab.Host {
	socket := filepath.Join(t.TempDir(), "s")
	listener, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	var asked atomic.Int32
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		turn := asked.Add(1) - 1
		_ = json.NewEncoder(w).Encode(api.Status{Pair: &answers[turn]}) // the client reports it
	})}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return &lab.Host{Daemon: &lab.Daemon{Client: api.NewClient(socket)}}
}

func TestOnlyAPairInSyncGivesFigures(t *testing.T) {
	inSync := api.Pair{State: api.InSync, Splits: 1}
	for name, c := range map[string]struct {
		before, after api.Pair
		want          error
	}{
		"in sync":          {inSync, inSync, nil},
		"not yet in sync":  {api.Pair{State: api.Syncing, Splits: 1}, inSync, errOutOfSync},
		"alone at the end": {inSync, api.Pair{State: api.Alone, Splits: 1}, errOutOfSync},
		"split and healed": {inSync, api.Pair{State: api.InSync, Splits: 2}, errOutOfSync},
	} {
		s := &session{pair: &lab.Pair{Active: hostThatSays(t, inSync, inSync), Standby: hostThatSays(t, c.before, c.after)}}
		var result Result
		err := s.whileInSync(&result, func(r *Result) error {
			r.RoundTrip = append(r.RoundTrip, 1)
			return nil
		})
		hasFigures := len(result.RoundTrip) > 0
		if !errors.Is(err, c.want) || hasFigures != (c.want == nil) {
			t.Errorf("%s: %v, with the figures %v", name, err, result.RoundTrip)
		}
	}
}

func TestTextHoldsAPairAgainstOneHost(t *testing.T) {
	r := filledReport(Options{Contenders: []Contender{NativeXDP, Paired}, PairTimeout: 300 * time.Millisecond})
	r.main().of(Paired).Storm.Rate = Samples{0.6e6, 0.75e6}
	r.main().of(Paired).SpoiledRounds = 2
	text := strings.Join(strings.Fields(textOf(t, r)), " ")
	for _, want := range []string{"No mobility, storm, k msg/s 675 ±75 0.50 ±0.00", "pair.timeout is 300ms", "run again: 2"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in %s", want, text)
		}
	}
}
