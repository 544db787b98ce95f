package relay

import (
	"fmt"
	"testing"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"ngaplb/ngap"
	"ngaplb/sim"
)

// BenchmarkKernel gives the XDP program's own time with warm caches and on one CPU, which is the
// least that it can take. Each run has a packet of its own: a repeat would see the rewritten one.
func BenchmarkKernel(b *testing.B) {
	for _, size := range []uint16{66, 1200} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			bed := newKernelBed(b, 1, "")
			ue := bed.attach(bed.gnb(), sim.Access{})
			stats, err := ebpf.EnableStats(unix.BPF_STATS_RUN_TIME)
			bed.must(err)
			defer func() { _ = stats.Close() }()
			for b.Loop() {
				ue.Send(uplinkNAS, int(size), sim.Step{Procedure: ngap.DownlinkNASTransport, Size: size})
				bed.settle()
			}
			counted, err := bed.kernel.datapath.Relay.Stats()
			bed.must(err)
			b.ReportMetric(float64(counted.Runtime)/float64(2*b.N), "xdp-ns/message")
		})
	}
}
