package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
)

// Frames and files, built octet by octet from the specifications.

var be = binary.BigEndian

func join(header string, rest []byte) []byte { return append([]byte(header), rest...) }

// nas is the n-th Uplink NAS Transport of a UE.
func nas(n byte, size int) []byte {
	pdu := ngap.IE{ID: ngap.IENASPDU, Value: ngap.AppendOctetString(nil, join("\x7e\x02", bytes.Repeat([]byte{n}, size)))}
	return ngap.Build(nil, ngap.UplinkNASTransport.Request(), ngap.Ignore, append(ngap.Pair(ngap.AMFUEID(n), 7).IEs(ngap.Reject), pdu)...)
}

func data(tsn uint32, flags uint8, protocol uint32, pdu []byte) []byte {
	return chunk.DataFields{Flags: flags, TSN: tsn, Stream: 1, PPID: protocol}.Append(nil, pdu)
}

func whole(tsn uint32, pdu []byte) []byte { return data(tsn, chunk.Whole, ngap.PPID, pdu) }

func sctpTo(port uint16, chunks ...[]byte) []byte {
	return chunk.Seal(append(chunk.Header{SrcPort: 5000, DstPort: port, Tag: 0xabcdef01}.Append(nil), slices.Concat(chunks...)...))
}

func sctpOf(chunks ...[]byte) []byte { return sctpTo(ngap.Port, chunks...) }

func fragmentV4(protocol byte, id, fragment uint16, payload []byte) []byte {
	h := be.AppendUint16(be.AppendUint16(be.AppendUint16([]byte{0x45, 0}, uint16(20+len(payload))), id), fragment)
	return append(append(h, 64, protocol, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2), payload...)
}

func v4(protocol byte, payload []byte) []byte { return fragmentV4(protocol, 0, 0, payload) }

func v6(next byte, payload []byte) []byte {
	h := append(be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(payload))), next, 64)
	return slices.Concat(h, netip.MustParseAddr("fd00::1").AsSlice(), netip.MustParseAddr("fd00::2").AsSlice(), payload)
}

// inFragments cuts a payload into packets of 48 octets of it.
func inFragments(version int, protocol byte, id uint16, payload []byte) (packets [][]byte) {
	for at := 0; at < len(payload); at += 48 {
		part := payload[at:min(at+48, len(payload))]
		var more uint16
		if at+48 < len(payload) {
			more = 1
		}
		if version == 4 {
			packets = append(packets, fragmentV4(protocol, id, more<<13|uint16(at/8), part))
		} else {
			packets = append(packets, v6(44, append(be.AppendUint32(be.AppendUint16([]byte{protocol, 0}, uint16(at)|more), uint32(id)), part...)))
		}
	}
	return packets
}

func eth(etherType string, payload []byte) []byte {
	return join("\x02\x11\x22\x33\x44\x02\x02\x11\x22\x33\x44\x01"+etherType, payload)
}

func overEthernet(packet []byte) []byte {
	if packet[0]>>4 == 6 {
		return eth("\x86\xdd", packet)
	}
	return eth("\x08\x00", packet)
}

func udpTo(port uint16, payload []byte) []byte {
	return append(be.AppendUint16(be.AppendUint16(be.AppendUint16([]byte{0xc0, 0}, port), uint16(8+len(payload))), 0), payload...)
}

const vxlanHeader = "\x08\x00\x00\x00\x00\x00\x01\x00"

func inVXLAN(port uint16, packet []byte) []byte {
	return v4(17, udpTo(port, join(vxlanHeader, overEthernet(packet))))
}

func option(tag uint16, value string) string {
	return string(be.AppendUint16(be.AppendUint16(nil, tag), uint16(len(value)))) + value
}

func exported(options string, pdu []byte) []byte { return join(options+option(0, ""), pdu) }

func infoOf(i int, frame []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: time.Unix(1700000000, int64(i)*1000), CaptureLength: len(frame), Length: len(frame)}
}

// Writes to a buffer cannot fail.

func snapped(link layers.LinkType, snap int, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	_ = w.WriteFileHeader(uint32(snap), link)
	for i, frame := range frames {
		info := infoOf(i, frame)
		info.CaptureLength = min(snap, len(frame))
		_ = w.WritePacket(info, frame[:info.CaptureLength])
	}
	return file.Bytes()
}

func pcap(link layers.LinkType, frames ...[]byte) []byte { return snapped(link, 1<<18, frames...) }

// pcapng has an interface for each frame.
func pcapng(links []layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w, _ := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	for i, frame := range frames {
		info := infoOf(i, frame)
		info.InterfaceIndex, _ = w.AddInterface(pcapgo.NgInterface{LinkType: links[i]})
		_ = w.WritePacket(info, frame)
	}
	_ = w.Flush()
	return file.Bytes()
}

func gzipped(file []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(file)
	_ = w.Close()
	return packed.Bytes()
}
