package config

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"ngaplb/internal/ownaddr"
)

func device(name string, isUp bool, addrs ...string) ownaddr.Device {
	d := ownaddr.Device{Name: name, IsUp: isUp}
	for _, addr := range addrs {
		d.Addrs = append(d.Addrs, netip.MustParseAddr(addr))
	}
	return d
}

var someHost = ownaddr.Host{
	device("lo", true, "127.0.0.1", "::1"),
	device("n2", true, "fe80::1", "fd00::1", "10.0.1.9", "10.0.1.1"),
	device("back", true, "10.0.2.1", "169.254.0.1"),
	device("down", false, "10.0.3.1"),
	device("bare", true, "fe80::2"),
}

func TestWhatListenAndSourceStandFor(t *testing.T) {
	for value, want := range map[string]string{
		"n2:5000":                  "[10.0.1.1:5000 10.0.1.9:5000 [fd00::1]:5000] []",
		"0.0.0.0":                  "[10.0.1.1:38412 10.0.1.9:38412 10.0.2.1:38412] []",
		"::":                       "[[fd00::1]:38412] []",
		"lo":                       "[127.0.0.1:38412 [::1]:38412] []",
		"[10.0.2.1, back, down]":   "[10.0.2.1:38412 10.0.3.1:38412] []",
		"10.9.9.9\nsource: [back]": "[10.9.9.9:38412] [10.0.2.1]",
	} {
		c, resolutions, err := mustParse(t, withListen(value)).resolveOn(someHost)
		if err != nil {
			t.Fatal(value, err)
		}
		if got := fmt.Sprint(c.Listen, c.Source); got != want || len(resolutions) != 1 {
			t.Errorf("%s is %s: %v", value, got, resolutions)
		}
	}
	for text, want := range map[string]string{
		withListen("eth0"):                "listen: this host has no interface eth0, only lo, n2, back, down, bare",
		withListen("[n2, bare]"):          "listen: the interface bare has no address",
		withListen("[0.0.0.0, ::, down]"): "is [10.0.1.1 10.0.1.9 10.0.2.1 fd00::1 10.0.3.1] on this host, and ngaplb takes 4 addresses at most",
		base + "source: eth0":             "source: this host has no interface eth0",
		"listen: 0.0.0.0\namfs: 10.0.2.1": "amfs[0].address: 10.0.2.1:38412 is ngaplb's own listen address",
	} {
		if _, _, err := mustParse(t, text).resolveOn(someHost); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
	if _, _, err := mustParse(t, withListen("0.0.0.0")).resolveOn(someHost[:1]); err == nil || !strings.Contains(err.Error(), "0.0.0.0 stands for no address") {
		t.Error(err)
	}
}
