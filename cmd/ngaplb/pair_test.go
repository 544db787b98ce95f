package main

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ngaplb/ctrl/api"
)

func TestCheckFailsOnlyForAKeyThatItCanRead(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	good, bad := write("good", strings.Repeat("ab", 32)), write("bad", "secret")
	for section, keys := range map[string]string{"pair": "local: 10.0.3.1, peer: 10.0.3.2", "instances": "members: [{instance: 0, address: 10.0.2.1}]"} {
		for _, c := range []struct {
			keyFile, says string
			code          int
		}{
			{good, "", 0},
			{bad, section + ".key_file: " + bad + " does not hold a key", exitFailed},
			{dir + "/none", "warning: " + section + ".key_file was not checked", 0},
		} {
			file := write("config", "listen: 10.0.1.1\nsource: 10.0.2.1\namfs: []\ninstance: 0\n"+section+": {"+keys+", key_file: "+c.keyFile+"}")
			out, errs, code := run(t, nil, "check", "--config", file)
			saysIt := strings.Contains(errs, c.says) && (errs == "") == (c.says == "")
			if code != c.code || !saysIt || strings.HasPrefix(out, "listen:") != (code == 0) {
				t.Errorf("%s with %s: exit code %d\n%s%s", section, c.keyFile, code, errs, out)
			}
		}
	}
}

func TestStatusAndTopShowThePair(t *testing.T) {
	peer := netip.MustParseAddrPort("10.0.3.2:38413")
	for want, p := range map[string]api.Pair{
		"1.5ms, 640 octets":                 {Role: api.RoleActive, Serving: true, State: api.InSync, LagSeconds: 0.0015, LagBytes: 640},
		"3 gNBs, until their peers":         {Role: api.RoleActive, Serving: true, State: api.Alone, GNBsInDoubt: 3},
		"10.0.3.2:38413, not heard":         {Role: api.RoleActive, Serving: true, State: api.Alone, Peer: peer},
		"active but not serving":            {Role: api.RoleActive, State: api.InSync},
		"2 gNBs, 7 UEs so far":              {Role: api.RoleStandby, State: api.Syncing, GNBs: 2, UEs: 7},
		"2 gNBs, 7 UEs, which may be stale": {Role: api.RoleStandby, State: api.Alone, GNBs: 2, UEs: 7},
	} {
		r := reading{Status: api.Status{Pair: &p}}
		var status strings.Builder
		table := newTable(&status)
		drawStatus(table, r.Status)
		_ = table.Flush() // to memory
		for _, text := range []string{status.String(), strings.Join(topLines(r, r), "\n")} {
			if !strings.Contains(text, want) || strings.Contains(text, "AMFs up") != p.Serving {
				t.Errorf("want %q in\n%s", want, text)
			}
		}
	}
}
