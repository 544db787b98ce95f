package stack

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"sync"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/ip"
	"ngaplb/sctp"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// Live is a stack on a namespace's IPv4 network.
type Live struct {
	*Stack
	// Unbundled has it answer each packet by itself, rather than all that it read at once.
	Unbundled bool
	// MTU, if set, is the size of the IP fragments that its packets are cut into.
	MTU int
	// SendsLastWords has Close send what the peers have queued, such as an ABORT.
	SendsLastWords bool
	// Tamper, if set, sees each packet, and may send others before it.
	Tamper func(packet []byte, send func([]byte))

	world *sim.World
	// One sender fills while the other sends, with the world unlocked.
	filling, sending *host.Sender
	socket           *os.File
	local            netip.Addr
	port             uint16
	running          sync.WaitGroup
}

// Open starts a stack on an address of a namespace.
func Open(world *sim.World, ns *lab.Namespace, addr netip.Addr, associations int) (*Live, error) {
	var l *Live
	err := ns.Do(func() (err error) {
		// Where the host has SCTP, it would answer ABORT. Its packets find no route by this rule;
		// those of a raw socket are of no protocol to the router.
		rule := netlink.NewRule()
		rule.IPProto = unix.IPPROTO_SCTP
		rule.Type = unix.RTN_BLACKHOLE
		rule.Priority = 1
		if err := netlink.RuleAdd(rule); err != nil && !errors.Is(err, unix.EEXIST) {
			return err
		}
		l, err = OpenHere(world, netip.AddrPortFrom(addr, everyPort), associations)
		return err
	})
	return l, err
}

const everyPort = 0

// OpenHere starts a stack on one port of the caller's namespace, and leaves the packets for other ports
// alone. The caller must keep the host's SCTP off its own.
func OpenHere(world *sim.World, at netip.AddrPort, associations int) (*Live, error) {
	addr := at.Addr()
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return nil, err
	}
	l := &Live{world: world, local: addr, port: at.Port(), socket: os.NewFile(uintptr(fd), "sctp")}
	l.filling, err = host.NewSender()
	if err == nil {
		l.sending, err = host.NewSender()
	}
	err = errors.Join(err, unix.Bind(fd, &unix.SockaddrInet4{Addr: addr.As4()}), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20))
	if err != nil {
		return nil, err
	}
	l.Stack = New(host.Now, (*liveWire)(l), associations, addr)
	l.running.Go(l.run)
	return l, nil
}

// Close stops the stack without a word to its peers, as if its process were killed.
func (l *Live) Close() {
	if err := l.socket.Close(); err != nil {
		return // it was closed before
	}
	l.running.Wait()
	if l.SendsLastWords {
		l.Flush()
		l.filling.Flush()
	}
	l.filling.Close()
	l.sending.Close()
}

const (
	batch = 64
	tick  = time.Millisecond
)

func (l *Live) run() {
	var buffers [batch][bpf.MaxMTU]byte
	var vectors [batch]unix.Iovec
	var headers [batch]host.MMsghdr
	for i := range headers {
		vectors[i] = unix.Iovec{Base: &buffers[i][0], Len: bpf.MaxMTU}
		headers[i].Header.Iov, headers[i].Header.Iovlen = &vectors[i], 1
	}
	var reader ip.Reader
	var got uintptr
	receive := func(fd uintptr) bool {
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&headers[0])), batch, 0, 0, 0)
		if errno == 0 {
			got = n
		}
		return errno != unix.EAGAIN
	}

	raw, err := l.socket.SyscallConn()
	for tickAt := host.Now(); err == nil || errors.Is(err, os.ErrDeadlineExceeded); {
		l.world.Lock()
		now := host.Now()
		for i := range got {
			datagram, outcome := reader.Read(buffers[i][:headers[i].Len], now)
			if outcome == ip.Whole && l.takes(datagram.SCTP) {
				l.Input(datagram.Src, datagram.Dst, datagram.SCTP, false)
				if l.Unbundled {
					l.Flush()
				}
			}
		}
		if now >= tickAt || err != nil {
			// A SACK waits for the next tick, as with other stacks it waits for a timer.
			tickAt = now.Add(tick)
			l.Memory.Control.AcksUntil = now.Add(time.Second)
			_ = l.socket.SetReadDeadline(time.Now().Add(tick)) // it fails only once closed
			l.Tick()
		}
		l.Flush()
		l.filling, l.sending = l.sending, l.filling
		l.world.Unlock()
		l.sending.Flush()
		got = 0
		err = raw.Read(receive)
	}
}

func (l *Live) takes(packet []byte) bool {
	const portsEnd = 4
	return l.port == everyPort || (len(packet) >= portsEnd && binary.BigEndian.Uint16(packet[2:]) == l.port)
}

// liveWire sends from the stack's one address, and leaves routing to the host.
type liveWire Live

func (w *liveWire) Send(src, dst netip.Addr, mtu int, packet []byte) {
	if w.Tamper != nil {
		w.Tamper(packet, func(forged []byte) { w.filling.Send(src, dst, mtu, forged) })
	}
	if w.MTU != 0 {
		mtu = w.MTU
	}
	w.filling.Send(src, dst, mtu, packet)
}

func (w *liveWire) Route(netip.Addr) (sctp.Route, bool) {
	return sctp.Route{Local: w.local, MTU: bpf.MaxMTU}, true
}
func (*liveWire) Release(bpf.HopID) {}
func (*liveWire) Suspect(bpf.HopID) {}
