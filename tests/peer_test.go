package tests

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"syscall"

	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// The frames of peer/peer.c.
const (
	opListen = iota
	opDial
	opMessage
	opClose
	opAbort
	opUp
	opDown
	opWrongPPID
)

type frame struct{ Op, Conn, Stream, Len uint32 }

// peer is a sim.Stack in a process of its own.
type peer struct {
	world     *sim.World
	cmd       *exec.Cmd
	accept    func() sim.Receiver
	receivers map[uint32]sim.Receiver
	dialled   uint32
	queued    []byte
	wake      chan struct{}
	dead      bool
}

func (b *bed) peer(ns *lab.Namespace, mode string, addrs ...netip.Addr) *peer {
	p := &peer{world: &b.World, cmd: exec.Command(built(peerProgram), mode), receivers: map[uint32]sim.Receiver{}, wake: make(chan struct{}, 1)}
	for _, addr := range addrs {
		p.cmd.Args = append(p.cmd.Args, addr.String())
	}
	if b.standardTimers {
		p.cmd.Env = append(os.Environ(), "PEER_STANDARD_TIMERS=1")
	}
	if peerProgram == "peer-usrsctp" {
		// On a host with the sctp module, the kernel would answer ABORT. Its packets are of no user.
		b.run(ns, "nft add table inet quiet", "nft add chain inet quiet out { type filter hook output priority 0 ; }",
			"nft add rule inet quiet out meta skuid 0 accept", "nft add rule inet quiet out meta l4proto sctp drop")
	}
	in, errIn := p.cmd.StdinPipe()
	out, errOut := p.cmd.StdoutPipe()
	p.cmd.Stderr = os.Stderr
	b.must(errors.Join(b.lab.Err, errIn, errOut, ns.Start(p.cmd, syscall.SIGKILL)))
	b.lab.Defer(p.kill)
	go p.write(in)
	go p.read(bufio.NewReaderSize(out, 1<<16))
	return p
}

func (p *peer) kill() {
	if !p.dead {
		p.world.Do(func() { p.dead = true })
		_ = p.cmd.Process.Kill()
		_ = p.cmd.Wait()
		close(p.wake)
	}
}

func (p *peer) command(f frame, data []byte) {
	if p.dead {
		return
	}
	f.Len = uint32(len(data))
	p.queued, _ = binary.Append(p.queued, binary.NativeEndian, f)
	p.queued = append(p.queued, data...)
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *peer) write(in io.Writer) {
	var batch []byte
	for range p.wake {
		p.world.Do(func() { batch, p.queued = p.queued, batch[:0] })
		_, _ = in.Write(batch) // it was killed
	}
}

// ended keeps the death of a peer from passing for a fault of the daemon's.
func (p *peer) ended() {
	if !p.dead {
		p.world.Fault(errors.New("a peer's program has ended by itself"))
	}
}

func (p *peer) read(out io.Reader) {
	defer p.world.Do(p.ended)
	for f := (frame{}); binary.Read(out, binary.NativeEndian, &f) == nil; {
		data := make([]byte, f.Len)
		if _, err := io.ReadFull(out, data); err != nil {
			return
		}
		p.world.Do(func() {
			switch {
			case p.dead:
			case f.Op == opUp:
				if p.receivers[f.Conn] == nil {
					p.receivers[f.Conn] = p.accept()
				}
				p.receivers[f.Conn].Up(peerConn{p, f.Conn}, int(f.Stream))
			case f.Op == opMessage:
				p.receivers[f.Conn].Receive(uint16(f.Stream), data)
			case f.Op == opDown:
				p.receivers[f.Conn].Down()
			case f.Op == opWrongPPID:
				p.world.Fault(errors.New("a message has the wrong PPID"))
			}
		})
	}
}

func (p *peer) Listen(accept func() sim.Receiver) {
	p.accept = accept
	p.command(frame{Op: opListen}, nil)
}

func (p *peer) Dial(to netip.AddrPort, r sim.Receiver) {
	p.dialled++
	p.receivers[p.dialled] = r
	p.command(frame{Op: opDial, Conn: p.dialled, Stream: uint32(to.Port())}, []byte(to.Addr().String()))
}

type peerConn struct {
	*peer
	id uint32
}

func (c peerConn) Send(stream uint16, pdu []byte) {
	c.command(frame{opMessage, c.id, uint32(stream), 0}, pdu)
}
func (c peerConn) Close() { c.command(frame{Op: opClose, Conn: c.id}, nil) }
func (c peerConn) Abort() { c.command(frame{Op: opAbort, Conn: c.id}, nil) }
