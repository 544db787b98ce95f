package redirect

import (
	"encoding/binary"
	"sync"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Features are what a driver says that its XDP can do. They are zero before Linux 6.3, and for
// a driver that does not say.
type Features uint64

// From linux/netdev.h.
const (
	HasNative   Features = 1 << 0
	CanRedirect Features = 1 << 1
	CanBeTarget Features = 1 << 2

	commandGetDevice = 1
	attributeIndex   = 1
	attributeXDP     = 3
)

// Lack tells whether a driver has denied a feature.
func (f Features) Lack(feature Features) bool { return f != 0 && f&feature == 0 }

var netdevFamily = sync.OnceValues(func() (*netlink.GenlFamily, error) { return netlink.GenlFamilyGet("netdev") })

// FeaturesOf asks the kernel. Some drivers can be a target only while they have a program.
func FeaturesOf(ifindex int) Features {
	family, err := netdevFamily()
	if err != nil {
		return 0
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData([]byte{commandGetDevice, uint8(family.Version), 0, 0})
	request.AddRawData(nl.NewRtAttr(attributeIndex, nl.Uint32Attr(uint32(ifindex))).Serialize())
	answers, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(answers) == 0 {
		return 0
	}
	attributes, _ := nl.ParseRouteAttr(answers[0][nl.SizeofGenlmsg:]) // the kernel wrote them
	for _, attribute := range attributes {
		if attribute.Attr.Type == attributeXDP {
			return Features(binary.NativeEndian.Uint64(attribute.Value))
		}
	}
	return 0
}
