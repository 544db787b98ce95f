package config

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

const paired = `listen: [10.0.1.1]
amfs: [10.0.2.11]
source: [10.0.2.1]
pair:
  local: 10.0.3.1
  peer: 10.0.3.2
  key_file: k
`

func pairedWith(oldAndNew ...string) string { return strings.NewReplacer(oldAndNew...).Replace(paired) }

func TestPairDefaults(t *testing.T) {
	p := mustParse(t, paired).Pair
	if p.LocalEnd().String() != "10.0.3.1:38413" || p.PeerEnd().String() != "10.0.3.2:38413" || p.Timeout != 100*time.Millisecond {
		t.Errorf("%+v", p)
	}
	if c := mustParse(t, plain); c.Pair != nil || strings.Contains(string(c.YAML()), "pair:") {
		t.Errorf("a pair in\n%s", c.YAML())
	}
}

func TestPairReadsBackTheSame(t *testing.T) {
	for _, text := range []string{
		paired, paired + "  port: 9\n  timeout: 2s\n", pairedWith("10.0.3.1", "fd00::1", "10.0.3.2", "'[FD00::2]'"), pairedWith("10.0.2.1]", "10.0.1.1]"),
	} {
		if c := mustParse(t, text); !reflect.DeepEqual(mustParse(t, string(c.YAML())), c) {
			t.Errorf("%s", c.YAML())
		}
	}
}

func TestFaultsInPair(t *testing.T) {
	for text, want := range map[string]string{
		pairedWith("  local: 10.0.3.1\n", ""):  "line 4: pair.local: missing",
		pairedWith("  peer: 10.0.3.2\n", ""):   "line 4: pair.peer: missing",
		pairedWith("  key_file: k\n", ""):      "line 4: pair.key_file: missing",
		pairedWith("source: [10.0.2.1]\n", ""): "source: missing",
		pairedWith("10.0.3.1", "10.0.3.1/24"):  `line 5: pair.local: "10.0.3.1/24" must be the IP address of one host`,
		pairedWith("10.0.3.2", "10.0.3.2:9"):   `line 6: pair.peer: "10.0.3.2:9" must be`,
		pairedWith("10.0.3.2", "lb2.example"):  `line 6: pair.peer: "lb2.example" must be`,
		pairedWith("10.0.3.2", "0.0.0.0"):      `line 6: pair.peer: "0.0.0.0" must be`,
		pairedWith("10.0.3.1", "10.0.1.1"):     "line 5: pair.local: 10.0.1.1 is in listen or source",
		pairedWith("10.0.3.2", "10.0.2.1"):     "line 6: pair.peer: 10.0.2.1 is in listen or source",
		pairedWith("10.0.3.2", "10.0.3.1"):     "line 6: pair.peer: is the same as pair.local",
		pairedWith("10.0.3.2", "fd00::2"):      "line 6: pair.peer: must be of the same IP version",
		paired + "  port: 0\n":                 "line 8: pair.port: 0 is not from 1 to 65535",
		paired + "  timeout: 1ms\n":            "line 8: pair.timeout: 1ms is not from 10ms to 10s",
		paired + "  timeuot: 1s\n":             `line 8: pair.timeuot: unknown key; the nearest known one is "timeout"`,
	} {
		_, err := Parse("f", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("want %q alone: %v", want, err)
		}
	}
}

func TestAnyChangeOfPairNeedsARestart(t *testing.T) {
	c := mustParse(t, paired)
	without, _, _ := strings.Cut(paired, "pair:")
	for _, text := range []string{without, pairedWith("3.1", "3.9"), pairedWith("3.2", "3.9"), pairedWith(": k", ": l"), paired + "  port: 9", paired + "  timeout: 1s"} {
		next := mustParse(t, text)
		if there, back := c.NeedsRestart(next), next.NeedsRestart(c); !slices.Equal(there, []string{"pair"}) || !slices.Equal(back, there) {
			t.Errorf("%v and %v for\n%s", there, back, text)
		}
	}
	if keys := c.NeedsRestart(mustParse(t, paired+"  port: 38413")); keys != nil {
		t.Errorf("spelling out a default changes %v", keys)
	}
}

func TestDigestsDifferInWhatTheHostsShare(t *testing.T) {
	ours := mustParse(t, paired).Digests()
	const hostsOwnKeys = "state_dir: /run/b\nxdp_mode: generic\ninterfaces: [eth9]\nmetrics: {listen: off}\nlog: {level: debug}\ncontrol_group: adm"
	for text, want := range map[string][]string{
		pairedWith("3.1", "3.2", "3.2", "3.1", ": k", ": l") + hostsOwnKeys: nil,
		paired + "timers: {failure_detection: 2000ms}":                      nil,
		paired + "timers: {failure_detection: 5s}\nname: b":                 {"name", "timers.failure_detection"},
		paired + "back_ports: 20000-30000\nsctp: {dscp: EF}":                {"back_ports", "sctp.dscp"},
		paired + "instance: 0\n" + twoMembers:                               {"instance", "instances"},
		pairedWith("2.11", "2.12"):                                          {"amfs"},
		pairedWith("10.0.2.1]", "10.0.2.2]"):                                {"source"},
	} {
		theirs := mustParse(t, text).Digests()
		got := slices.DeleteFunc(slices.Sorted(maps.Keys(ours)), func(key string) bool { return ours[key] == theirs[key] })
		if !slices.Equal(got, want) || len(theirs) != len(ours) {
			t.Errorf("%v, want %v, for\n%s", got, want, text)
		}
	}
}
