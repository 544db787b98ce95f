//go:build guest

package tests

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim/lab"
)

const charonConf = `charon {
	load = random nonce aes sha1 sha2 hmac kdf gmp kernel-netlink socket-default vici
	install_routes = no
	plugins { vici { socket = unix://%[1]s/vici } }
}
swanctl { load = random }
`

const swanctlConf = `connections {
	n2 {
		local_addrs = %[1]s
		remote_addrs = %[2]s
		proposals = aes128-sha256-modp2048
		local {
			auth = psk
			id = %[1]s
		}
		remote {
			auth = psk
		}
		children {
			ngap {
				local_ts = %[1]s[%[3]s]
				remote_ts = %[2]s[%[4]s]
				esp_proposals = aes128-sha256
				start_action = trap
			}
		}
	}
}
secrets {
	ike {
		secret = only-for-this-test
	}
}
`

// strongSwan runs Debian's, with a policy for NGAP alone. It gives a way to run swanctl.
func (b *bed) strongSwan(ns *lab.Namespace, own, far, ownTraffic, farTraffic string) (swanctl func(args string) string) {
	dir := b.TempDir()
	b.must(os.WriteFile(dir+"/strongswan.conf", fmt.Appendf(nil, charonConf, dir), 0o600))
	b.must(os.WriteFile(dir+"/swanctl.conf", fmt.Appendf(nil, swanctlConf, own, far, ownTraffic, farTraffic), 0o600))
	// Its pid file has a fixed path, so it gets a /run of its own, with the test's folder still in reach.
	script := fmt.Sprintf("cd %[1]s && mount -t tmpfs run /run && mkdir -p %[1]s && mount --no-canonicalize --bind . %[1]s && exec /usr/lib/ipsec/charon", dir)
	charon := exec.Command("unshare", "--mount", "sh", "-c", script)
	charon.Env = append(os.Environ(), "STRONGSWAN_CONF="+dir+"/strongswan.conf")
	b.must(ns.Start(charon, syscall.SIGKILL))
	b.lab.Defer(func() {
		_ = charon.Process.Kill()
		_ = charon.Wait()
	})
	b.until("charon listens", func() bool { _, err := os.Stat(dir + "/vici"); return err == nil })

	swanctl = func(args string) string {
		return b.run(ns, fmt.Sprintf("env STRONGSWAN_CONF=%[1]s/strongswan.conf swanctl %s --uri unix://%[1]s/vici", dir, args))
	}
	swanctl("--load-all --file " + dir + "/swanctl.conf")
	return swanctl
}

var spi = regexp.MustCompile(`spi 0x\w+`)

func TestHostWithStrongSwan(t *testing.T) {
	b := newBed(t, 2)
	b.allowNative()
	wire := b.capture("front", true)
	ours := b.strongSwan(b.balancer, "10.0.1.1", "10.0.1.2", "sctp/38412", "sctp")
	theirs := b.strongSwan(b.ran, "10.0.1.2", "10.0.1.1", "sctp", "sctp/38412")
	b.start("xdp_mode: native", 0)
	b.awaitSetUp(b.dial()) // its first INIT brings the tunnel up
	b.awaitWay(toGNB, api.ByStack, covered)
	load := b.load(10)

	rekey := func(swanctl func(string) string) {
		old := spi.FindAllString(b.run(b.balancer, "ip xfrm state"), -1)
		swanctl("--rekey --child ngap")
		b.until("the old keys are gone", func() bool {
			states := b.run(b.balancer, "ip xfrm state")
			return len(old) > 0 && !slices.ContainsFunc(old, func(s string) bool { return strings.Contains(states, s) })
		})
		b.progress(load, 20)
	}
	b.progress(load, 20)
	rekey(ours)
	b.dieUntilMissed()
	b.progress(load, 20)
	rekey(theirs)
	b.finish(load)
	b.talk()
	b.expectOnlyESP(wire)
	b.expectNoWarning()
	t.Logf("%d messages delivered, each once and in order; the wire had %d packets of ESP and %d of SCTP", b.Delivered, wire.esp(), wire.sctp())
}
