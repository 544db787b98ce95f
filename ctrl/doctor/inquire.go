package doctor

import (
	"errors"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/internal/udpsock"
)

const inquiryTries, inquiryPatience = 3, 300 * time.Millisecond

var errSilence = errors.New("no answer")

// inquire sends a datagram to the other daemon of the pair, and gives its answer. The socket is like
// the daemon's, but on a port of its own, so that it takes nothing from one that runs here.
func (e *examination) inquire(question []byte) (answer []byte, err error) {
	local, peer := e.Pair.Local.Addr, e.Pair.PeerEnd()
	socket, err := udpsock.OpenPolled(netip.AddrPortFrom(local, 0), e.router.VRF(local))
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	if err := errors.Join(socket.SetTrafficClass(e.SCTP.DSCP.TrafficClass()), setProbing(socket.FD, local.Is6())); err != nil {
		return nil, err
	}
	for range inquiryTries {
		err = socket.Send(peer, question)
		if wasDroppedByDevice := errors.Is(err, syscall.ENOBUFS); err != nil && !wasDroppedByDevice {
			return nil, err
		}
		answer, err = awaitAnswer(socket, peer)
		if !errors.Is(err, errSilence) {
			break
		}
	}
	return answer, err
}

// setProbing forbids fragments, and asks for ICMP's errors.
func setProbing(fd int, isIPv6 bool) error {
	set := func(level, option, value int) error { return unix.SetsockoptInt(fd, level, option, value) }
	if !isIPv6 {
		return errors.Join(set(unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DO), set(unix.IPPROTO_IP, unix.IP_RECVERR, 1))
	}
	return errors.Join(
		set(unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_DO), set(unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1),
		set(unix.IPPROTO_UDP, unix.UDP_NO_CHECK6_TX, 0), // a closed port answers only what has a checksum
	)
}

func awaitAnswer(socket *udpsock.Polled, peer netip.AddrPort) ([]byte, error) {
	for deadline := time.Now().Add(inquiryPatience); time.Now().Before(deadline); {
		waitMillis := max(int(time.Until(deadline).Milliseconds()), 1)
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(socket.FD), Events: unix.POLLIN}}, waitMillis) // an interruption only repeats it
		errno, _ := unix.GetsockoptInt(socket.FD, unix.SOL_SOCKET, unix.SO_ERROR)
		if errno != 0 {
			return nil, syscall.Errno(errno)
		}
		from, datagram, ok := socket.Read()
		if ok && from == peer {
			return datagram, nil
		}
	}
	return nil, errSilence
}
