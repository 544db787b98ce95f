package host

import (
	"net"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
)

const (
	// answerTime is how long packets wait for a neighbour that is resolved afresh. The kernel
	// would hold them for a second before it asked again.
	answerTime = 200 * time.Millisecond
	// suspicionSpacing fits several tries into the time that an AMF may be silent by default.
	suspicionSpacing = 2 * answerTime
)

// request asks for a neighbour to be resolved, if need be by forgetting it first.
type request struct {
	hostnet.Hop
	afresh bool
	// fallback instead gives a neighbour that has not answered this address back.
	fallback net.HardwareAddr
}

// requestResolution never waits. A request that is lost is made good by the first packet that Go sends there.
func (h *Host) requestResolution(r request) {
	select {
	case h.requests <- r:
	default:
	}
}

func (h *Host) resolveNeighbour(r request) {
	entry := netlink.Neigh{LinkIndex: r.Device, IP: r.Neighbour.AsSlice()}
	known := kernelEntry(r.Hop)
	switch {
	case r.fallback != nil:
		if known.State == netlink.NUD_INCOMPLETE {
			// The kernel uses the address while it probes it, and drops it if that fails too.
			entry.HardwareAddr = r.fallback
			entry.State = netlink.NUD_PROBE
			_ = h.netlink.NeighAppend(&entry) // unlike NeighSet, this yields to an answer that has just come
		}
		return
	case known.State&(netlink.NUD_PERMANENT|netlink.NUD_NOARP) != 0 || known.Flags&netlink.NTF_EXT_LEARNED != 0:
		return // what the operator has set is not ours to touch
	case known.State == netlink.NUD_INCOMPLETE:
		return // the kernel is at it
	case r.afresh && len(known.HardwareAddr) > 0:
		_ = h.netlink.NeighDel(&entry)
		if known.State != netlink.NUD_PROBE { // else it has had its chance, and would keep a late answer out
			time.AfterFunc(answerTime, func() { h.requestResolution(request{Hop: r.Hop, fallback: known.HardwareAddr}) })
		}
	}
	entry.Flags = netlink.NTF_USE
	_ = h.netlink.NeighSet(&entry) // fails if the link is down
}

// kernelEntry asks for one entry, which the netlink package can only dump. It is zero if there is none.
func kernelEntry(n hostnet.Hop) netlink.Neigh {
	get := nl.NewNetlinkRequest(unix.RTM_GETNEIGH, 0)
	get.AddData(&netlink.Ndmsg{Family: uint8(nl.GetIPFamily(n.Neighbour.AsSlice())), Index: uint32(n.Device)})
	get.AddData(nl.NewRtAttr(netlink.NDA_DST, n.Neighbour.AsSlice()))
	if answers, err := get.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGH); err == nil && len(answers) > 0 {
		if entry, err := netlink.NeighDeserialize(answers[0]); err == nil {
			return *entry
		}
	}
	return netlink.Neigh{}
}
