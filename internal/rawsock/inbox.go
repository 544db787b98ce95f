package rawsock

import (
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxPacket is reached by the GSO packets of a sender on this host.
const maxPacket = 1 << 16

// Packet is one that the host's stack has delivered.
type Packet struct {
	Src, Dst netip.Addr
	// Device is the index of the one that it came by.
	Device  int
	Payload []byte
}

// Inbox reads one socket.
type Inbox struct {
	FD int

	ipv6    bool
	memory  []byte // mapped, so that only the pages that packets reach are ever used
	headers [batch]mmsghdr
	slots   [batch]slot
}

func newInbox(fd int, f family) (*Inbox, error) {
	in := &Inbox{FD: fd, ipv6: f.isIPv6()}
	if err := f.set(fd, f.packetInfo, 1); err != nil {
		return nil, err
	}
	memory, err := unix.Mmap(-1, 0, batch*maxPacket, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, err
	}
	_ = unix.Madvise(memory, unix.MADV_NOHUGEPAGE) // fails on a kernel that has none
	in.memory = memory
	for i := range in.slots {
		s := &in.slots[i]
		s.vector = unix.Iovec{Base: &memory[i*maxPacket], Len: maxPacket}
		in.headers[i].Msghdr = unix.Msghdr{Iov: &s.vector, Iovlen: 1, Name: (*byte)(unsafe.Pointer(&s.name)), Control: (*byte)(unsafe.Pointer(&s.info))}
		in.rearm(i)
	}
	return in, nil
}

// rearm gives back the lengths that the kernel overwrites.
func (in *Inbox) rearm(i int) {
	in.headers[i].Namelen = unix.SizeofSockaddrInet6
	in.headers[i].SetControllen(int(unsafe.Sizeof(packetInfo{})))
}

// Read appends a batch of packets, which are valid until its next call. It tells whether that was all.
func (in *Inbox) Read(packets []Packet) (_ []Packet, drained bool) {
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(in.FD), uintptr(unsafe.Pointer(&in.headers[0])), batch, 0, 0, 0)
	if errno != 0 {
		return packets, true
	}
	for i := range int(count) {
		s := &in.slots[i]
		data := in.memory[i*maxPacket:][:in.headers[i].len]
		if in.ipv6 {
			packets = append(packets, Packet{netip.AddrFrom16(s.name.Addr), netip.AddrFrom16(s.info.v6.Addr), int(s.info.v6.Ifindex), data})
		} else {
			headerLen := int(data[0]&15) * 4
			packets = append(packets, Packet{netip.AddrFrom4(s.name4().Addr), netip.AddrFrom4(s.info4().Addr), int(s.info4().Ifindex), data[headerLen:]})
		}
		in.rearm(i)
	}
	return packets, count < batch
}

// Drops counts the packets that found the socket full, or that an inbound IPsec policy refused.
func (in *Inbox) Drops() uint64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(in.FD), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return uint64(info[unix.SK_MEMINFO_DROPS])
}
