package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheStateDirectoryIsFoundInABrokenFile(t *testing.T) {
	t.Setenv("DIR", "/var/lib")
	for text, want := range map[string]string{
		"---\n---\nx-a: &a {state_dir: ${DIR}/x}\n<<: *a\nname: ${UNSET}": "/var/lib/x",
		"listen: [\nstate_dir: ${DIR}/x":                                  "/var/lib/x",
		"fastpath: true\nstate_dir: /var/lib/x\n":                         "/var/lib/x",
		"{listen: nonsense, state_dir: /var/lib/x}":                       "/var/lib/x",
		"listen: [10.0.1.1\r\nstate_dir: '/var/a b' # why\r\n":            "/var/a b",
		"\tamfs:\nstate_dir: /var/lib/x\n":                                "/var/lib/x",
		"listen: [\n# state_dir: /var/lib/x\n":                            "/run/ngaplb",
		"\x00\xff":                                                        "/run/ngaplb",
	} {
		path := filepath.Join(t.TempDir(), "config.yaml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := Salvage(path); got.StateDir != want || got.ControlSocket != want+"/ctl.sock" {
			t.Errorf("%q gives %q and %q", text, got.StateDir, got.ControlSocket)
		}
	}
}

func TestAStateDirectoryIsNotGuessed(t *testing.T) {
	for _, first := range []string{"name: a", "listen: ["} {
		path := filepath.Join(t.TempDir(), "config.yaml")
		if err := os.WriteFile(path, []byte(first+"\nstate_dir: ${UNSET}/x"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := SalvageChecked(path); err == nil || !strings.Contains(err.Error(), "line 2: state_dir: the environment variable UNSET") {
			t.Errorf("%s: %v", first, err)
		}
	}
}

func TestSourceTakesAddressesAndInterfacesAlone(t *testing.T) {
	for value, want := range map[string]int{"10.0.2.1": 1, "[10.0.2.1, 'fd00::1']": 2, "[fd00::1]": 1, "10.0.2.1:5000": -1, "eth0": 0, "lb.example": -1, "0.0.0.0": -1, "10.0.2.1/24": -1} {
		c, err := Parse("test", []byte("listen: 10.0.1.1\namfs: []\nsource: "+value))
		if (err != nil) != (want < 0) || err == nil && len(c.SourceAddrs()) != want {
			t.Errorf("%s: %v", value, err)
		}
	}
}
