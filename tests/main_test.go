// Package tests runs the built daemon between peers on other SCTP stacks: usrsctp on the host and,
// with the build tag "guest", Linux's own in a virtual machine. `make test` builds what they need.
package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// built is where `make test-tools` puts a program.
func built(name string) string {
	dir := os.Getenv("NGAPLB_TOOLS")
	if dir == "" {
		dir, _ = filepath.Abs("../.cache/tools")
	}
	return filepath.Join(dir, name)
}

func TestMain(m *testing.M) {
	if _, err := os.Stat(built(peerProgram)); err != nil || os.Geteuid() != 0 {
		fmt.Println("these tests need root, and the programs that `make test-tools` builds")
		os.Exit(1)
	}
	os.Exit(m.Run())
}
