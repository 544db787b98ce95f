//go:build !guest

package tests

import (
	"os/exec"
	"path/filepath"
	"time"
)

const (
	peerProgram = "peer-usrsctp"
	// slack stretches the time that an emulated CPU needs.
	slack    = 1
	patience = 40 * time.Second
)

func (b *bed) capturePath() string { return filepath.Join(b.TempDir(), "sent.pcap") }

func (b *bed) checkCapture(path string) {
	if out, err := exec.Command("../scripts/check-capture", path).CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
}
