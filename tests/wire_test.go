package tests

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"
)

// tap calls see with each frame that comes in on a port of the wiring, until stop.
func (b *bed) tap(port string, see func(frame []byte)) (stop func()) {
	var socket *os.File
	b.must(b.wiring.Do(func() error {
		device, err := net.InterfaceByName(port)
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		socket = os.NewFile(uintptr(fd), port)
		return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}), Ifindex: device.Index}))
	}))
	var reading sync.WaitGroup
	reading.Go(func() {
		for frame := make([]byte, 1<<16); ; {
			n, err := socket.Read(frame)
			if err != nil {
				return
			}
			see(frame[:n])
		}
	})
	return func() {
		_ = socket.Close()
		reading.Wait()
	}
}

// watchWire has tshark check all that the balancer sends from now to the end of the test.
func (b *bed) watchWire() {
	path := b.capturePath()
	file, err := os.Create(path)
	b.must(err)
	var mu sync.Mutex
	capture := pcapgo.NewWriter(file)
	b.must(capture.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	write := func(frame []byte) {
		mu.Lock()
		defer mu.Unlock()
		if err := capture.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: len(frame), Length: len(frame)}, frame); err != nil {
			b.Error(err)
		}
	}
	stopFront, stopBack := b.tap("front", write), b.tap("back", write)
	b.Cleanup(func() {
		stopFront()
		stopBack()
		b.must(file.Close())
		b.checkCapture(path)
	})
}

// lose drops a share of the frames on every link, each way.
func (b *bed) lose(percent string) {
	b.run(b.wiring, "nft add table netdev loss")
	for _, port := range b.ports {
		b.run(b.wiring, "nft add chain netdev loss "+port+" { type filter hook ingress device "+port+" priority 0 ; }",
			"nft add rule netdev loss "+port+" meta l4proto sctp numgen random mod 100 < "+percent+" drop")
	}
}
