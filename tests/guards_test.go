package tests

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"ngaplb/internal/corpus"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/stack"
)

// stranger is another host on the access network, with ngaplb's own SCTP, which can misbehave.
func (b *bed) stranger(associations int) *stack.Live {
	ns := b.lab.Namespace()
	b.plug(ns, "eth0", "access", "10.0.1.200/24")
	live, err := stack.Open(&b.World, ns, netip.MustParseAddr("10.0.1.200"), associations)
	b.must(err)
	b.lab.Defer(live.Close)
	return live
}

// gnbOn dials again if it fails, as a real gNB would: a flood from the same address may still be in
// the punt ring.
func (b *bed) gnbOn(s sim.Stack, id uint32) (g *sim.GNB) {
	b.Helper()
	b.until("a gNB is set up", func() bool {
		b.Do(func() { g = b.NewGNB(id); g.Connect(s, b.listen) })
		b.wait("it is set up or fails", func() bool { return g.Ready || g.Losses > 0 })
		return g.Ready
	})
	return g
}

var mutations = flag.Int("mutations", 2_000_000/slack/slack/slack, "how many mutated messages and packets to send")

func TestMutatedTrafficHurtsNoHealthyGNB(t *testing.T) {
	each := *mutations / 2 // messages, and as many packets
	b := newBed(t, 2)
	b.start("log: {level: error}", 0)
	b.gnbs = append(b.gnbs, b.gnbOn(b.ranPeer, 0x5a5a5a5a)) // an ID that no mutation will claim
	hostile, load, random := b.stranger(8), b.load(max(5/slack, 1)), rand.New(rand.NewPCG(3, 4))
	var seeds [][]byte
	for _, line := range corpus.Lines(t) {
		// Those that are copied to the AMFs would only measure the test's AMFs.
		if len(line.Hex) < 300 && line.Direction == "uplink" && line.RANID != nil {
			seeds = append(seeds, line.Hex)
		}
	}

	packets, messages := 0, 0
	for id := uint32(1 << 30); packets < each || messages < each; id++ {
		g, before := b.gnbOn(hostile, id), b.status()
		b.Do(func() {
			g.Passive = true
			if messages < each {
				for range 5000 {
					g.Send(1, simnet.Mutate(random, seeds[random.IntN(len(seeds))]))
				}
				return
			}
			// These have the right tag and checksum, so they reach the chunk readers.
			hostile.Tamper = func(packet []byte, send func([]byte)) {
				for range 250 {
					send(chunk.Seal(append(packet[:chunk.CommonHeader:chunk.CommonHeader], simnet.Mutate(random, packet[chunk.CommonHeader:])...)))
					packets++
				}
			}
		})
		if messages < each {
			b.until("the messages were taken", func() bool {
				return b.status().Messages.Since(before.Messages).Received >= 5000 && hostileIsIdle(b, hostile)
			})
			messages += 5000
		} else {
			for connected, rounds := true, 0; connected && rounds < 20; rounds++ {
				b.Do(func() { connected = g.Connected; g.Send(1, seeds[random.IntN(len(seeds))]) })
				time.Sleep(slack * time.Millisecond) // a tick of its stack
			}
		}
		b.Do(func() {
			hostile.Tamper = nil
			g.Abort()
			g.Inbox, b.amfs[0].Inbox, b.amfs[1].Inbox = nil, nil, nil
		})
	}
	b.Do(load.Stop)
	b.wait("every life has ended", func() bool { return load.Active == 0 })
	s := b.status()
	if load.Dropped > 0 || load.Completed == 0 || b.gnbs[0].Losses > 0 || s.PID != b.daemon.PID() || s.MessageDrops["malformed"] < uint64(each/10) || s.Drops["malformed_packet"] == 0 {
		t.Errorf("%+v", load)
	}
	t.Logf("%d messages and %d packets, beside %d whole lives; dropped %v and %v", messages, packets, load.Completed, s.MessageDrops, s.Drops)
}

func hostileIsIdle(b *bed, hostile *stack.Live) (idle bool) {
	b.Do(func() { used, _ := hostile.Memory.PoolUse(); idle = used == 0 })
	return idle
}

// capMemory puts the daemon in a memory cgroup, where passing the cap would kill it.
func (b *bed) capMemory(limit int) {
	dir, file := "/sys/fs/cgroup/memory", "memory.limit_in_bytes"
	if _, err := os.Stat(dir); err != nil {
		dir, file = "/sys/fs/cgroup", "memory.max"
		b.must(os.WriteFile(dir+"/cgroup.subtree_control", []byte("+memory"), 0))
	}
	group, err := os.MkdirTemp(dir, "ngaplb-test-")
	b.must(err)
	b.Cleanup(func() {
		_ = os.WriteFile(dir+"/cgroup.procs", fmt.Append(nil, b.daemon.PID()), 0)
		_ = os.Remove(group)
	})
	b.must(os.WriteFile(group+"/"+file, fmt.Append(nil, limit), 0))
	b.must(os.WriteFile(group+"/cgroup.procs", fmt.Append(nil, b.daemon.PID()), 0))
}

func TestEachLimitPassedTenfoldRefusesWithoutGrowth(t *testing.T) {
	b := newBed(t, 1)
	b.start("log: {level: warn}\nlimits: {gnbs: 20, ues: 200, message_size: 16KiB, reassembly: 16KiB, buffer: 2MiB, handshakes_per_second: 300}", 1)
	b.capMemory(32 << 20)
	healthy, stranger := b.attach(b.gnbs[0], 5, sim.Access{}), b.stranger(4000)
	flood := func(n int) (gnbs []*sim.GNB) {
		b.Do(func() {
			for range n {
				gnbs = append(gnbs, b.NewGNB(rand.Uint32()))
				gnbs[len(gnbs)-1].Connect(stranger, b.listen)
			}
		})
		b.wait("each is set up or refused", func() bool { return all(gnbs, func(g *sim.GNB) bool { return g.Ready || g.Losses > 0 }) })
		return gnbs
	}
	leave := func(gnbs []*sim.GNB) {
		b.Do(func() {
			for _, g := range gnbs {
				if g.Connected {
					g.Abort()
				}
			}
		})
		b.until("they are gone", func() bool { return b.status().GNBs == 1 && b.status().UEs == 5 })
	}

	// Go's heap takes the first few rounds to reach its working size.
	const rounds, warm = 6, 3
	var memory []int
	for range rounds {
		g := b.gnbOn(stranger, rand.Uint32())
		var ues []*sim.UE
		b.Do(func() {
			for range 2000 {
				ues = append(ues, g.Attach(sim.Access{}))
			}
		})
		b.wait("each UE is answered or released", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Answers > 0 || ue.Ended }) })
		if got := b.status().UEs; got != 180 { // the rest is the reserve for priority access
			t.Errorf("%d UEs", got)
		}
		b.Do(func() { ues[0].Send(ngap.UplinkNASTransport.Request(), 160<<10, sim.Step{}) })
		b.wait("the UE with the huge message is released", func() bool { return ues[0].Ended })

		crowd := flood(200)
		if got := b.status().GNBs; got > 20 {
			t.Errorf("%d gNBs", got)
		}
		leave(append(crowd, g))
		leave(flood(3000 / slack))
		b.echo(healthy, 66)
		memory = append(memory, b.daemon.Memory())
	}
	s := b.status()
	if s.MessageDrops["ue_limit"] != rounds*1825 || s.MessageDrops["oversized"] != rounds || s.Drops["association_limit"] == 0 || s.Drops["handshake_rate"] == 0 || memory[rounds-1] > memory[warm]+4<<20 {
		t.Errorf("memory %v", memory)
	}
}

func TestReassemblyMemoryIsBounded(t *testing.T) {
	b := newBed(t, 1)
	b.start("limits: {message_size: 16KiB, reassembly: 16KiB}", 1)
	stranger := b.stranger(8)
	g := b.gnbOn(stranger, 1000)
	b.Do(func() {
		// Ten windows' worth beyond a gap that is never filled.
		stranger.Tamper = func(packet []byte, send func([]byte)) {
			for c := range chunk.All(packet[chunk.CommonHeader:]) {
				for n := uint32(0); n < 160 && c.Type() == chunk.Data; n++ {
					send(chunk.Seal(chunk.DataFields{TSN: c.Uint32(0) + 10 + n}.Append(packet[:chunk.CommonHeader:chunk.CommonHeader], make([]byte, 1024))))
				}
			}
		}
		g.Attach(sim.Access{})
	})
	b.until("the rest is refused", func() bool { return b.status().Drops["window_full"] >= 140 })
	if used := b.status().Tables["buffer"].Used; used > 32<<10 {
		t.Errorf("%d octets are in use", used)
	}
	b.echo(b.attach(b.gnbs[0], 5, sim.Access{}), 9000)
}

func TestIPFragmentsAreReassembled(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 0)
	stranger := b.stranger(8)
	b.Do(func() { stranger.MTU = 300 })
	b.echo(b.attach(b.gnbOn(stranger, 1), 3, sim.Access{}), 5000)
	if s := b.status(); s.Punts["ip_fragment"] < 50 {
		t.Errorf("%v", s.Punts)
	}
}

func TestAllowList(t *testing.T) {
	b := newBed(t, 1)
	b.start("allow_gnbs: 10.0.1.0/25", 1)
	var g *sim.GNB
	stranger := b.stranger(8)
	b.Do(func() { g = b.NewGNB(7); g.Connect(stranger, b.listen) })
	b.wait("it gives up", func() bool { return g.Losses == 1 })
	if s := b.status(); s.Drops["not_allowed"] == 0 || s.GNBs != 1 {
		t.Errorf("%v", s.Drops)
	}

	b.must(b.daemon.Configure(b.config + "allow_gnbs: 10.0.1.200"))
	b.must(b.daemon.Reload())
	b.gnbOn(stranger, 7)
	b.wait("the other is dropped", func() bool { return b.gnbs[0].Losses == 1 })
}

func TestPrivileges(t *testing.T) {
	b := newBed(t, 1)
	b.start("control_group: daemon", 1)
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", b.daemon.PID()))
	for _, thread := range threads {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/status", b.daemon.PID(), thread.Name()))
		if len(regexp.MustCompile(`Cap(Prm|Eff):\t000000c000003000`).FindAll(status, -1)) != 2 {
			t.Errorf("not just CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN and CAP_NET_RAW:\n%s", status)
		}
	}

	binary := b.publicBinary()
	for group, want := range map[string]string{"daemon": "Health", "nogroup": "no permission"} {
		if out, _ := b.exec(b.balancer, "setpriv", "--reuid=nobody", "--regid="+group, "--clear-groups", binary, "ctl", "--socket", b.daemon.Socket(), "status"); !strings.Contains(out, want) {
			t.Errorf("as %s: %s", group, out)
		}
	}
}

// publicBinary is a copy of ngaplb beside its configuration, where any user can reach both.
func (b *bed) publicBinary() string {
	b.run(b.balancer, "chmod 755 "+b.daemon.Dir, "install "+built("ngaplb")+" "+b.daemon.Dir)
	return b.daemon.Dir + "/ngaplb"
}
