package metrics

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"ngaplb/ctrl/api"
)

type fixed struct{ pair *api.Pair }

func (f fixed) Status() (api.Status, error) {
	return api.Status{Pair: f.pair, Listen: []netip.AddrPort{netip.MustParseAddrPort("10.0.9.1:1"), netip.MustParseAddrPort("10.0.1.1:1")}}, nil
}

func (fixed) AMFs() ([]api.AMF, error) { return []api.AMF{{Name: "a"}}, nil }

func scrape(pair *api.Pair) string {
	answer := httptest.NewRecorder()
	Handler(fixed{pair}).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return answer.Body.String()
}

func TestWithoutAPairThereAreNoneOfItsMetrics(t *testing.T) {
	if text := scrape(nil); strings.Contains(text, "ngaplb_pair_") || !strings.Contains(text, "ngaplb_amf_state") {
		t.Error(text)
	}
}

func TestAStandbyTellsOfItsCopyAndOfNoAMF(t *testing.T) {
	text := scrape(&api.Pair{
		Role: api.RoleStandby, State: api.Syncing, LagSeconds: 0.5, LagBytes: 2, GNBs: 3, UEs: 4, GNBsInDoubt: 5,
		Takeovers: 6, Joins: 7, Splits: 8, StaleGNBs: 9, Resends: 10, Refused: api.Counts{"damaged": 11},
	})
	const listen = `listen="10.0.1.1:1,10.0.9.1:1"`
	for _, want := range []string{
		`role{` + listen + `,role="standby"} 1`, `role{` + listen + `,role="active"} 0`, `state{` + listen + `,state="syncing"} 1`, `serving{` + listen + `} 0`,
		"lag_seconds 0.5", "lag_bytes 2", "gnbs 3", "ues 4", "gnbs_in_doubt 5",
		"takeovers_total 6", "joins_total 7", "splits_total 8", "stale_gnbs_total 9", "resends_total 10", `refused_total{reason="damaged"} 11`,
	} {
		if !strings.Contains(text, "\nngaplb_pair_"+want+"\n") {
			t.Errorf("no %s", want)
		}
	}
	if strings.Contains(text, "ngaplb_amf_") {
		t.Error("it tells of AMFs that it does not dial")
	}
}

func TestPairzSaysWhetherTheOtherHostMayGo(t *testing.T) {
	for pair, want := range map[*api.Pair]int{
		nil:                               http.StatusServiceUnavailable,
		{State: api.Alone, Serving: true}: http.StatusOK,
		{State: api.InSync, PeerRole: api.RoleActive}:  http.StatusOK,
		{State: api.InSync, PeerRole: api.RoleStandby}: http.StatusServiceUnavailable,
		{State: api.Syncing, PeerRole: api.RoleActive}: http.StatusServiceUnavailable,
		{State: api.Alone}: http.StatusServiceUnavailable,
	} {
		answer := httptest.NewRecorder()
		Handler(fixed{pair}).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/pairz", nil))
		if answer.Code != want {
			t.Errorf("%+v: %d", pair, answer.Code)
		}
	}
}
