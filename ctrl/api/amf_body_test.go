package api

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"ngaplb/ctrl/config"
)

type addingBackend struct {
	Backend
	added string
}

func (b *addingBackend) AddAMF(amf config.AMF) error {
	b.added = fmt.Sprint(amf.Name, amf.Address)
	return nil
}

func TestAnAddedAMFMayHaveAPortKey(t *testing.T) {
	for keys, want := range map[string]string{
		`"address": ["10.0.2.1"]`:                           "a[10.0.2.1:38412]",
		`"address": ["10.0.2.1", "[fd00::1]:5"], "port": 5`: "a[10.0.2.1:5 [fd00::1]:5]",
		`"address": ["10.0.2.1:38412"], "port": 5`:          "give the port once",
		`"address": ["10.0.2.1"], "port": 0`:                "not from 1 to 65535",
		`"address": ["10.0.2"]`:                             "neither an IP address",
		`"address": ["10.0.2.1"], "prot": 5`:                "unknown field",
	} {
		var backend addingBackend
		answer := httptest.NewRecorder()
		Handler(&backend).ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/v1/amfs", strings.NewReader(`{"name": "a", `+keys+"}")))
		isRefusedRightly := answer.Code == http.StatusBadRequest && backend.added == "" && strings.Contains(answer.Body.String(), want)
		if backend.added != want && !isRefusedRightly {
			t.Errorf("%s adds %q: %s", keys, backend.added, answer.Body)
		}
	}
}
