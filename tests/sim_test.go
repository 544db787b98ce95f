package tests

import (
	"strings"
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim/lab"
)

func TestSimulatedPeersShareAnAddress(t *testing.T) {
	b := newBed(t, 1)
	b.must(b.daemon.Configure(b.config))
	b.must(b.daemon.Start(t.Context()))
	amf := lab.AMFAddr(0).String()
	simulate := func(args ...string) *service {
		return b.startService(b.cores[0], "", append([]string{built("ngaplb"), "sim"}, args...)...)
	}
	simulate("amf", amf)
	b.run(b.cores[0], "ip route add default via "+lab.BackAddr.String())
	gnbs := []*service{simulate("gnb", "10.0.1.1", "--id", "1"), simulate("gnb", "10.0.1.1", "--id", "2")}
	for _, gnb := range gnbs {
		b.until("a gNB's UEs talk", func() bool { return strings.Count(gnb.log(), "NG Setups 1, UEs 100") >= 3 })
		if lines := strings.Split(strings.TrimSpace(gnb.log()), "\n"); strings.Contains(lines[len(lines)-1], "answers 0,") {
			t.Error(lines)
		}
	}
	if out, code := b.exec(b.cores[0], built("ngaplb"), "sim", "amf", amf); code != 1 || !strings.Contains(out, "listens on "+amf) {
		t.Errorf("a second AMF on the address: %d, %s", code, out)
	}

	b.must(gnbs[0].cmd.Process.Signal(syscall.SIGTERM))
	b.must(gnbs[0].cmd.Wait())
	b.until("the gNB that stopped has gone", func() bool { return b.allAMFs(func(a api.AMF) bool { return a.GNBs == 1 }) })
}
