package config

import (
	"reflect"
	"strings"
	"testing"

	"ngaplb/ngap"
)

const twoMembers = `instances:
  key_file: k
  members:
    - {instance: 0, address: 10.0.2.1}
    - {instance: 2, address: 10.0.2.2}
`

func TestOneListServesEveryInstance(t *testing.T) {
	for _, own := range []string{"instance: 0\n", "instance: 2\n"} {
		c := mustParse(t, plain+own+twoMembers)
		end, isListed := c.Instances.EndOf(2)
		if !isListed || end.String() != "10.0.2.2:38414" || !reflect.DeepEqual(mustParse(t, string(c.YAML())), c) {
			t.Errorf("%v in\n%s", end, c.YAML())
		}
		if keys := mustParse(t, plain+own).NeedsRestart(c); keys != nil {
			t.Errorf("%v need a restart", keys)
		}
	}
}

func TestFaultsInInstances(t *testing.T) {
	good := "instance: 0\n" + twoMembers
	with := func(old, next string) string { return strings.Replace(good, old, next, 1) }
	for text, want := range map[string]string{
		twoMembers:                              "instance: missing",
		with("instance: 0", "instance: 5"):      "lacks this instance, 5",
		with("instance: 2", "instance: 0"):      "members[1].instance: duplicate",
		with("instance: 2", "instance: 64"):     "not from 0 to 63",
		with("instance: 2, ", ""):               "members[1].instance: missing",
		with(", address: 10.0.2.2", ""):         "members[1].address: missing",
		with("10.0.2.2", "10.0.2.1"):            "members[1].address: duplicate",
		with("10.0.2.2", "'fd00::2'"):           "same IP version",
		with("10.0.2.2", "'10.0.2.2:9'"):        "without a port",
		with("key_file: k", "port: 9"):          "key_file: missing",
		"instance: 0\ninstances: {key_file: k}": "members: missing",
		good + "source: 10.0.9.1\npair: {local: 10.0.2.1, peer: 10.0.3.2, key_file: k}": "stays with one host",
	} {
		_, err := Parse("f", []byte(plain+text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("want %q alone: %v", want, err)
		}
	}
}

func TestInstanceOfInvertsFrontIDs(t *testing.T) {
	for n := range Instance(MaxInstances) {
		first, size := (&Config{Instance: &n}).FrontIDs()
		for _, id := range []ngap.AMFUEID{ngap.AMFUEID(first), ngap.AMFUEID(first + size - 1)} {
			if got, ok := InstanceOf(id); !ok || got != n {
				t.Errorf("%d is of %d, not %d", id, n, got)
			}
		}
	}
	for _, id := range []ngap.AMFUEID{0, 1<<30 - 1, 1 << 31, 1<<32 + 1<<30} {
		if n, ok := InstanceOf(id); ok {
			t.Errorf("%d is of %d", id, n)
		}
	}
}
