package capture

import (
	"io"
	"math"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"ngaplb/internal/ip"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
)

// Writer writes messages as pcapng. Their addresses, ports and streams are the real ones; tags and
// sequence numbers are made up.
type Writer struct {
	file  *pcapgo.NgWriter
	flows map[[2]netip.AddrPort]*flowNumbers
}

// flowNumbers are those made up for one direction between two endpoints.
type flowNumbers struct {
	tag, tsn uint32
	ssn      map[uint16]uint16
}

// NewWriter begins a capture.
func NewWriter(out io.Writer) (*Writer, error) {
	file, err := pcapgo.NewNgWriter(out, layers.LinkTypeRaw)
	return &Writer{file, make(map[[2]netip.AddrPort]*flowNumbers)}, err
}

// Write adds a message, in several packets if one cannot hold it.
func (w *Writer) Write(m Message) error {
	key := [2]netip.AddrPort{m.Src, m.Dst}
	if w.flows[key] == nil {
		w.flows[key] = &flowNumbers{tag: uint32(len(w.flows) + 1), ssn: make(map[uint16]uint16)}
	}
	n := w.flows[key]
	fields := chunk.DataFields{Flags: chunk.Begin, Stream: m.Stream, SSN: n.ssn[m.Stream], PPID: ngap.PPID}
	n.ssn[m.Stream]++
	var options pcapgo.NgPacketOptions
	if m.Comment != "" {
		options.Comments = []string{m.Comment}
	}
	for rest := m.PDU; len(rest) > 0; fields.Flags = 0 {
		size := min(len(rest), 60000)
		if size == len(rest) {
			fields.Flags |= chunk.End
		}
		n.tsn++
		fields.TSN = n.tsn
		packet := fields.Append(chunk.Header{SrcPort: m.Src.Port(), DstPort: m.Dst.Port(), Tag: n.tag}.Append(nil), rest[:size])
		var framed ip.Batch
		framed.Add(m.Src.Addr(), m.Dst.Addr(), math.MaxUint16, chunk.Seal(packet))
		data := framed.Packet(0)
		info := gopacket.CaptureInfo{Timestamp: m.Time, CaptureLength: len(data), Length: len(data)}
		if err := w.file.WritePacketWithOptions(info, data, options); err != nil {
			return err
		}
		rest = rest[size:]
	}
	return nil
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.file.Flush() }
