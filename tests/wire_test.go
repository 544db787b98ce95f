package tests

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"time"
	"unsafe"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"
)

// tap records the first frames that come in on a port of the wiring, and gives them at stop. A
// ring has them copied as they pass. A plain socket would share their memory with a Linux
// receiver, which zeroes the checksum while it checks it.
func (b *bed) tap(port string) (stop func(*pcapgo.Writer)) {
	const frameSize, frames = 2048, 8192
	var fd int
	var ring []byte
	b.must(b.wiring.Do(func() error {
		device, err := net.InterfaceByName(port)
		if err != nil {
			return err
		}
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err := errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1), unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
			unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq{Block_size: 32 * frameSize, Block_nr: frames / 32, Frame_size: frameSize, Frame_nr: frames})); err != nil {
			return err
		}
		ring, err = unix.Mmap(fd, 0, frameSize*frames, unix.PROT_READ, unix.MAP_SHARED)
		return errors.Join(err, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}), Ifindex: device.Index}))
	}))
	return func(capture *pcapgo.Writer) {
		for at := 0; at < len(ring); at += frameSize {
			if h := (*unix.Tpacket2Hdr)(unsafe.Pointer(&ring[at])); h.Status&unix.TP_STATUS_USER != 0 {
				info := gopacket.CaptureInfo{Timestamp: time.Unix(int64(h.Sec), int64(h.Nsec)), CaptureLength: int(h.Snaplen), Length: int(h.Len)}
				b.must(capture.WritePacket(info, ring[at+int(h.Mac):][:h.Snaplen]))
			}
		}
		b.must(errors.Join(unix.Munmap(ring), unix.Close(fd)))
	}
}

// watchWire has tshark check what the balancer sends from now to the end of the test.
func (b *bed) watchWire() {
	path, stopFront, stopBack := b.capturePath(), b.tap("front"), b.tap("back")
	b.Cleanup(func() {
		file, err := os.Create(path)
		b.must(err)
		capture := pcapgo.NewWriter(file)
		b.must(capture.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
		stopFront(capture)
		stopBack(capture)
		b.must(file.Close())
		b.checkCapture(path)
	})
}

// lose drops a share of the frames on every link, each way.
func (b *bed) lose(percent string) {
	for _, port := range b.ports {
		b.drop(port, "meta l4proto sctp numgen random mod 100 < "+percent)
	}
}
