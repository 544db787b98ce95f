// Package udpsock has UDP sockets for an event loop, at addresses that the host need not have.
package udpsock

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// maxSize is where a datagram is cut off.
	maxSize = 1500
	// maxBatch bounds the work of one turn of the loop.
	maxBatch = 64
	// bufferBytes holds some thousands of datagrams.
	bufferBytes = 4 << 20
)

// Datagram is one that was received.
type Datagram struct {
	From netip.AddrPort
	Data []byte
}

// Socket is open until Close.
type Socket struct {
	Local netip.AddrPort
	conn  *net.UDPConn
	raw   syscall.RawConn
}

// Open binds one, whether or not the host has the address now.
func Open(local netip.AddrPort) (*Socket, error) {
	listener := net.ListenConfig{Control: prepare}
	conn, err := listener.ListenPacket(context.Background(), "udp", local.String())
	if err != nil {
		return nil, err
	}
	s := &Socket{Local: local, conn: conn.(*net.UDPConn)}
	s.raw, _ = s.conn.SyscallConn() // it fails only for no socket
	return s, nil
}

func prepare(_, _ string, raw syscall.RawConn) error {
	var errFree error
	errControl := raw.Control(func(fd uintptr) {
		errFree = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) // it holds for IPv6 too
		// Without the privilege, the host's default sizes must do.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferBytes)
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, bufferBytes)
	})
	return errors.Join(errControl, errFree)
}

// Close ends Serve too.
func (s *Socket) Close() { _ = s.conn.Close() }

// Send never waits: it fails if the socket has no room.
func (s *Socket) Send(to netip.AddrPort, data []byte) error {
	var errSend error
	errClosed := s.raw.Control(func(fd uintptr) { errSend = unix.Sendto(int(fd), data, 0, sockaddrOf(to)) })
	return errors.Join(errClosed, errSend)
}

// Serve hands over what arrives, as much at once as is waiting, until the socket is closed.
func (s *Socket) Serve(take func([]Datagram)) {
	buffer := make([]byte, maxSize)
	for {
		var batch []Datagram
		errClosed := s.raw.Read(func(fd uintptr) (done bool) {
			batch = readWaiting(int(fd), buffer)
			return len(batch) > 0
		})
		if errClosed != nil {
			return
		}
		take(batch)
	}
}

func readWaiting(fd int, buffer []byte) (batch []Datagram) {
	for len(batch) < maxBatch {
		n, from, err := unix.Recvfrom(fd, buffer, 0)
		if err != nil {
			break
		}
		batch = append(batch, Datagram{addrPortOf(from), append([]byte(nil), buffer[:n]...)})
	}
	return batch
}

func sockaddrOf(end netip.AddrPort) unix.Sockaddr {
	if end.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: end.Addr().As4(), Port: int(end.Port())}
	}
	return &unix.SockaddrInet6{Addr: end.Addr().As16(), Port: int(end.Port())}
}

func addrPortOf(from unix.Sockaddr) netip.AddrPort {
	switch a := from.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port))
	}
	return netip.AddrPort{}
}
