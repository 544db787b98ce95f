package hostnet

import (
	"encoding/binary"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Asker asks the kernel for routes.
type Asker struct {
	// TrafficClass is that of the packets, by which a rule may route them.
	TrafficClass uint8
	sockets      map[int]*nl.SocketHandle
}

// NewAsker opens its socket.
func NewAsker() (Asker, error) {
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return Asker{}, err
	}
	return Asker{sockets: map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}}, nil
}

// Close closes it.
func (a Asker) Close() { a.sockets[unix.NETLINK_ROUTE].Close() }

// question is all that a route can be asked by. The kernel takes no SCTP for the protocol.
type question struct {
	local, peer netip.Addr // the first may be left out
	vrf         int
	mark        uint32
}

// answer is zero if there is no route.
type answer struct {
	Hop
	source       netip.Addr
	mtu          int
	local        bool // the peer is this host
	encapsulated bool
}

// Hop is where a route hands a packet over.
type Hop struct {
	Device int
	// Neighbour is the router, or else the peer.
	Neighbour netip.Addr
}

// ask reads the answer itself, since the netlink package passes over kinds of encapsulation that it does not know.
func (a Asker) ask(q question) answer {
	request := &nl.NetlinkRequest{NlMsghdr: unix.NlMsghdr{Type: unix.RTM_GETROUTE, Flags: unix.NLM_F_REQUEST}, Sockets: a.sockets}
	header := &nl.RtMsg{RtMsg: unix.RtMsg{Family: uint8(nl.GetIPFamily(q.peer.AsSlice())), Dst_len: uint8(q.peer.BitLen()), Src_len: uint8(q.local.BitLen())}}
	header.Tos = a.TrafficClass
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.RTA_DST, q.peer.AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(uint32(q.vrf))))
	request.AddData(nl.NewRtAttr(unix.RTA_MARK, nl.Uint32Attr(q.mark)))
	if q.local.IsValid() {
		request.AddData(nl.NewRtAttr(unix.RTA_SRC, q.local.AsSlice()))
	}
	messages, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWROUTE)
	if err != nil || len(messages) == 0 {
		return answer{}
	}

	header = nl.DeserializeRtMsg(messages[0])
	if header.Type != unix.RTN_UNICAST && header.Type != unix.RTN_LOCAL {
		return answer{}
	}
	found := answer{Hop: Hop{Neighbour: q.peer}, local: header.Type == unix.RTN_LOCAL}
	attributes, _ := nl.ParseRouteAttr(messages[0][header.Len():]) // the kernel wrote them
	for _, attribute := range attributes {
		found.readAttribute(attribute.Attr.Type&nl.NLA_TYPE_MASK, attribute.Value)
	}
	if q.local.IsValid() {
		found.source = q.local
	}
	return found
}

func (a *answer) readAttribute(kind uint16, value []byte) {
	switch kind {
	case unix.RTA_OIF:
		a.Device = int(binary.NativeEndian.Uint32(value))
	case unix.RTA_GATEWAY:
		a.Neighbour = AddrOf(value)
	case unix.RTA_VIA: // a family, and then an address
		a.Neighbour = AddrOf(value[2:])
	case unix.RTA_PREFSRC:
		a.source = AddrOf(value)
	case unix.RTA_ENCAP_TYPE:
		a.encapsulated = true
	case unix.RTA_METRICS:
		metrics, _ := nl.ParseRouteAttr(value)
		for _, metric := range metrics {
			if metric.Attr.Type == unix.RTAX_MTU {
				a.mtu = int(binary.NativeEndian.Uint32(metric.Value))
			}
		}
	}
}

// sourceForSCTP has the kernel choose a source as it would for that protocol. Nothing is sent.
func sourceForSCTP(peer netip.Addr) netip.Addr {
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: peer.As16()}
	if peer.Is4() {
		to = &unix.SockaddrInet4{Addr: peer.As4()}
	}
	fd, err := unix.Socket(nl.GetIPFamily(peer.AsSlice()), unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return netip.Addr{}
	}
	defer func() { _ = unix.Close(fd) }()
	if err := unix.Connect(fd, to); err != nil {
		return netip.Addr{}
	}
	from, _ := unix.Getsockname(fd)
	switch from := from.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(from.Addr)
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(from.Addr)
	}
	return netip.Addr{}
}
