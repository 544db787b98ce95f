package sctp_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"testing"
	"testing/cryptotest"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
)

const port = 38412

var addr = netip.MustParseAddr

// host is an endpoint whose user keeps what it is given. How many messages it has taken is in the
// shared memory, as a relay's effects are, so a crash takes that back too.
type host struct {
	*sctp.Endpoint
	t       testing.TB
	net     *simnet.Net
	wire    *simnet.Wire
	regions bpf.Regions
	mem     *shm.Memory
	config  sctp.Config

	id        sctp.ID
	up        bool
	downs     []sctp.Reason
	got       [][]byte
	oversized int
	deaf      bool
	crashes   float64 // the chance of one at each call out of the endpoint
	crashed   int
}

func newHost(t testing.TB, net *simnet.Net, addrs ...netip.Addr) *host {
	if t, ok := t.(*testing.T); ok {
		cryptotest.SetGlobalRandom(t, net.Rand.Uint64())
	}
	h := &host{t: t, net: net, regions: shm.Heap(bpf.Limits{GNBs: 1, Associations: 4, BufferBytes: 4 << 20})}
	h.config = sctp.Config{Listen: addrs, Port: port, PPID: 60, MaxMessage: 1 << 16, Reassembly: 1 << 16, Queue: 1024, HandshakesPerSecond: 100}
	h.boot()
	for _, a := range addrs {
		net.Hosts[a] = func(p simnet.Packet) { h.do(func() { h.Input(p.Src, p.Dst, p.Data, false) }) }
	}
	return h
}

func (h *host) boot() {
	h.wire, h.mem = &simnet.Wire{Net: h.net, Addrs: h.config.Listen}, shm.Open(h.regions)
	h.got = h.got[:h.mem.GNBs[1].Epoch]
	h.Endpoint = sctp.New(h.mem, h.net.Clock, crashingWire{h.wire, h}, h, h.config)
}

func (h *host) maybeCrash() {
	if h.crashes > 0 && h.net.Rand.Float64() < h.crashes {
		panic(simnet.Crash{})
	}
}

type crashingWire struct {
	*simnet.Wire
	host *host
}

func (w crashingWire) Send(src, dst netip.Addr, mtu int, packet []byte) {
	w.host.maybeCrash()
	w.Wire.Send(src, dst, mtu, packet)
}

func (h *host) do(f func()) {
	if !simnet.Survive(func() { f(); h.Flush(); h.wire.Flush() }) {
		h.crashed++
		h.boot()
	}
}

func (h *host) Accept(netip.AddrPort) (bpf.GNBID, bool) { return 1, true }
func (h *host) Up(id sctp.ID)                           { h.id, h.up = id, true }
func (h *host) Closing(sctp.ID)                         {}
func (h *host) Down(_ sctp.ID, why sctp.Reason)         { h.up, h.downs = false, append(h.downs, why) }
func (h *host) Oversized(sctp.ID, []byte)               { h.oversized++ }

func (h *host) Message(_ sctp.ID, _ uint16, data []byte) bool {
	if !h.deaf {
		h.got = append(h.got, bytes.Clone(data))
		h.mem.EditGNB(1).Epoch++
		h.maybeCrash()
	}
	return !h.deaf
}

func (h *host) shared() *bpf.Association { return &h.mem.Associations[h.id] }

func (h *host) send(data []byte) {
	h.t.Helper()
	h.do(func() {
		if err := h.Send(h.id, 1, data); err != nil {
			h.t.Fatal(err)
		}
	})
}

func (h *host) checkEmpty() {
	h.t.Helper()
	if used, _ := h.mem.PoolUse(); used != 0 || h.wire.References != 0 || h.Stats().Associations != 0 {
		h.t.Errorf("left: %d octets of cells, %d routes, %d associations", used, h.wire.References, h.Stats().Associations)
	}
}

// run lets time pass until done, and says how much did.
func run(t testing.TB, limit time.Duration, done func() bool, hosts ...*host) time.Duration {
	t.Helper()
	net := hosts[0].net
	for began := net.Now; net.Now.Sub(began) <= limit; net.Now = net.Now.Add(5 * time.Millisecond) {
		for _, h := range hosts {
			h.do(h.Tick)
		}
		for net.Deliver() {
		}
		if done != nil && done() {
			return net.Now.Sub(began)
		}
	}
	if done != nil {
		t.Fatalf("not done after %v", limit)
	}
	return limit
}

func connect(t testing.TB, client, server *host, to ...netip.Addr) {
	t.Helper()
	client.do(func() {
		if _, err := client.Dial(1, 0, 5000, to, port); err != nil {
			t.Fatal(err)
		}
	})
	run(t, 10*time.Second, func() bool { return client.up && server.up }, client, server)
}

func pair(t testing.TB, seed uint64) (client, server *host) {
	net := simnet.New(seed)
	client, server = newHost(t, net, addr("10.0.0.1")), newHost(t, net, addr("10.0.0.2"))
	connect(t, client, server, addr("10.0.0.2"))
	return client, server
}

func numbered(n, size int) []byte {
	data := bytes.Repeat([]byte{byte(n)}, max(size, 4))
	binary.BigEndian.PutUint32(data, uint32(n))
	return data
}
