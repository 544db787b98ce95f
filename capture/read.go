// Package capture reads NGAP messages out of packet captures, and writes them into one.
package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"ngaplb/bpf"
	"ngaplb/internal/ip"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
)

// Message is an NGAP message as it was on the wire.
type Message struct {
	Frame    int // from 1; the last one, of a message in several
	Time     time.Time
	Src, Dst netip.AddrPort
	Stream   uint16
	PDU      []byte
}

// Read yields the messages of a pcap or pcapng file. One that was retransmitted comes once.
func Read(file io.Reader) iter.Seq2[Message, error] {
	return func(yield func(Message, error) bool) {
		next, err := openFrames(bufio.NewReader(file))
		if err != nil {
			yield(Message{}, fmt.Errorf("not a pcap or pcapng capture: %w", err))
			return
		}
		var datagrams ip.Reader
		flows := make(map[chunk.Header]*flow)
		for frame := 1; ; frame++ {
			data, info, linkType, err := next()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(Message{}, fmt.Errorf("the capture is cut short or damaged at frame %d: %w", frame, err))
				}
				return
			}
			datagram, outcome := datagrams.Read(networkLayer(data, linkType), bpf.Instant(info.Timestamp.UnixNano()))
			if outcome != ip.Whole || len(datagram.SCTP) < chunk.CommonHeader {
				continue
			}
			h := chunk.ReadHeader(datagram.SCTP)
			for c := range chunk.All(datagram.SCTP[chunk.CommonHeader:]) {
				if c.Type() != chunk.Data || len(c) <= chunk.DataHeader {
					continue
				}
				fields, piece := c.Data()
				isNGAP := fields.PPID == ngap.PPID || h.SrcPort == ngap.Port || h.DstPort == ngap.Port
				if !isNGAP {
					continue
				}
				if flows[h] == nil { // by tag rather than address, so that it spans paths
					flows[h] = &flow{seen: make(map[uint32]bool), pieces: make(map[uint32]fragment)}
				}
				pdu := flows[h].add(fields, piece)
				if pdu == nil {
					continue
				}
				message := Message{
					Frame: frame, Time: info.Timestamp, Stream: fields.Stream, PDU: pdu,
					Src: netip.AddrPortFrom(datagram.Src, h.SrcPort), Dst: netip.AddrPortFrom(datagram.Dst, h.DstPort),
				}
				if !yield(message, nil) {
					return
				}
			}
		}
	}
}

type nextFrame func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error)

func openFrames(file *bufio.Reader) (nextFrame, error) {
	if magic, _ := file.Peek(4); bytes.Equal(magic, []byte("\n\r\r\n")) {
		r, err := pcapgo.NewNgReader(file, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		return func() (data []byte, info gopacket.CaptureInfo, linkType layers.LinkType, err error) {
			data, info, err = r.ReadPacketData()
			if err == nil {
				linkType = info.AncillaryData[0].(layers.LinkType)
			}
			return data, info, linkType, err
		}, err
	}
	r, err := pcapgo.NewReader(file)
	return func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
		data, info, err := r.ReadPacketData()
		return data, info, r.LinkType(), err
	}, err
}

// networkLayer takes off whatever link layers gopacket knows.
func networkLayer(frame []byte, linkType layers.LinkType) []byte {
	if linkType == layers.LinkTypeRaw || linkType == layers.LinkTypeIPv4 || linkType == layers.LinkTypeIPv6 {
		return frame
	}
	for _, layer := range gopacket.NewPacket(frame, linkType, gopacket.NoCopy).Layers() {
		if t := layer.LayerType(); t == layers.LayerTypeIPv4 || t == layers.LayerTypeIPv6 {
			return frame
		}
		frame = layer.LayerPayload()
	}
	return nil
}

// flow is one direction of an association.
type flow struct {
	seen   map[uint32]bool
	pieces map[uint32]fragment
}

type fragment struct {
	flags uint8
	data  []byte
}

// add takes a DATA chunk, and gives the message that it completes, if any.
func (f *flow) add(fields chunk.DataFields, data []byte) (message []byte) {
	if f.seen[fields.TSN] {
		return nil
	}
	f.seen[fields.TSN] = true
	f.pieces[fields.TSN] = fragment{fields.Flags, bytes.Clone(data)}
	first, last := fields.TSN, fields.TSN
	for ; f.pieces[last].flags&chunk.End == 0; last++ {
		if f.pieces[last].data == nil {
			return nil
		}
	}
	for ; f.pieces[first].flags&chunk.Begin == 0; first-- {
		if f.pieces[first].data == nil {
			return nil
		}
	}
	for tsn := first; tsn != last+1; tsn++ {
		message = append(message, f.pieces[tsn].data...)
		delete(f.pieces, tsn)
	}
	return message
}
