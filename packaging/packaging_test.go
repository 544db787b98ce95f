package packaging

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func run(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = ".."
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, out)
	}
	return string(out)
}

func TestInstalledFilesAreValid(t *testing.T) {
	root := t.TempDir()
	run(t, "make", "install", "DESTDIR="+root, "PREFIX=/usr")
	run(t, root+"/usr/bin/ngaplb", "check", "--config", root+"/etc/ngaplb/config.yaml")
	run(t, "bash", "-n", root+"/usr/share/bash-completion/completions/ngaplb")

	units, _ := filepath.Glob(root + "/usr/lib/systemd/system/*")
	run(t, append([]string{"sed", "-i", "s|/usr/bin/ngaplb|" + root + "&|"}, units...)...)
	if out := run(t, append([]string{"systemd-analyze", "verify", "--man=no"}, units...)...); out != "" || len(units) != 2 {
		t.Errorf("%v: %s", units, out)
	}
	if page, _ := os.ReadFile(root + "/usr/share/man/man8/ngaplb-ctl-amf-drain.8"); !strings.Contains(string(page), "wait") {
		t.Error("no manual page")
	}
}

// Every user has edited it, so after any change dpkg stops to ask which to keep, and an unattended
// upgrade fails. New keys belong in the manual.
func TestTheExampleConfigurationIsAsReleased(t *testing.T) {
	file, err := os.ReadFile("config.yaml")
	if digest := fmt.Sprintf("%.8x", sha256.Sum256(file)); err != nil || digest != "d8621b528792a02c" {
		t.Errorf("%s, %v", digest, err)
	}
}
