// Package chunk is SCTP's wire format (RFC 9260 §3).
package chunk

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
)

// Sizes on the wire.
const (
	CommonHeader = 12
	DataHeader   = 16 // a DATA chunk before its user data
	SACKHeader   = 16 // a SACK chunk before its gap blocks
	tlvHeader    = 4
)

// Type is a chunk type.
type Type uint8

// The chunk types.
const (
	Data             Type = 0
	Init             Type = 1
	InitAck          Type = 2
	SACK             Type = 3
	Heartbeat        Type = 4
	HeartbeatAck     Type = 5
	Abort            Type = 6
	Shutdown         Type = 7
	ShutdownAck      Type = 8
	Error            Type = 9
	CookieEcho       Type = 10
	CookieAck        Type = 11
	ShutdownComplete Type = 14
	Pad              Type = 0x84 // RFC 4820
)

// Flags of DATA, and of ABORT and SHUTDOWN COMPLETE.
const (
	End       = 1
	Begin     = 2
	Whole     = Begin | End
	Immediate = 8
	Reflected = 1 // the T bit: the tag is the sender's own
)

// Code is the type of a parameter or of an error cause.
type Code uint16

// The parameters.
const (
	HeartbeatInfo         Code = 1
	IPv4Address           Code = 5
	IPv6Address           Code = 6
	StateCookie           Code = 7
	UnrecognizedParameter Code = 8
	CookiePreservative    Code = 9
	HostName              Code = 11
	SupportedAddressTypes Code = 12
)

// The error causes.
const (
	InvalidStream           Code = 1
	MissingParameter        Code = 2
	StaleCookie             Code = 3
	OutOfResource           Code = 4
	UnresolvableAddress     Code = 5
	UnrecognizedChunk       Code = 6
	InvalidParameter        Code = 7
	UnrecognizedParameters  Code = 8
	NoUserData              Code = 9
	CookieWhileShuttingDown Code = 10
	NewAddresses            Code = 11
	UserAbort               Code = 12
)

// Tag is a verification tag.
type Tag = uint32

// Header is the common header.
type Header struct {
	SrcPort, DstPort uint16
	Tag              Tag
}

// ReadHeader reads the header of a packet that has its first 8 octets at least.
func ReadHeader(packet []byte) Header {
	return Header{binary.BigEndian.Uint16(packet), binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[4:])}
}

// Append begins a packet, which Seal ends.
func (h Header) Append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint16(dst, h.SrcPort)
	dst = binary.BigEndian.AppendUint16(dst, h.DstPort)
	return append(binary.BigEndian.AppendUint32(dst, h.Tag), 0, 0, 0, 0)
}

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	zeros      [4]byte
)

// IsUnsummed tells whether a packet's checksum is zero, as one that was left to an offload is.
func IsUnsummed(packet []byte) bool { return binary.BigEndian.Uint32(packet[8:]) == 0 }

// Checksums gives the CRC32c that a packet carries and the one that it should.
func Checksums(packet []byte) (carried, right uint32) {
	right = crc32.Update(crc32.Update(crc32.Checksum(packet[:8], castagnoli), castagnoli, zeros[:]), castagnoli, packet[CommonHeader:])
	return binary.LittleEndian.Uint32(packet[8:]), right
}

// Seal sets a packet's CRC32c.
func Seal(packet []byte) []byte {
	clear(packet[8:CommonHeader])
	binary.LittleEndian.PutUint32(packet[8:], crc32.Checksum(packet, castagnoli))
	return packet
}

// Padded is n rounded up to a multiple of 4.
func Padded(n int) int { return (n + 3) &^ 3 }

// TLV is a chunk, a parameter or an error cause, without its padding.
type TLV []byte

// Type is a chunk's type.
func (t TLV) Type() Type { return Type(t[0]) }

// Flags are a chunk's flags.
func (t TLV) Flags() uint8 { return t[1] }

// Code is the type of a parameter or an error cause.
func (t TLV) Code() Code { return Code(binary.BigEndian.Uint16(t)) }

// Value is what follows the header.
func (t TLV) Value() []byte { return t[tlvHeader:] }

// Uint16 reads from the value, at an offset that the caller has checked.
func (t TLV) Uint16(at int) uint16 { return binary.BigEndian.Uint16(t[tlvHeader+at:]) }

// Uint32 reads from the value, at an offset that the caller has checked.
func (t TLV) Uint32(at int) uint32 { return binary.BigEndian.Uint32(t[tlvHeader+at:]) }

// Action is what the two high bits of an unknown type ask for (§3.2 and §3.2.1).
func (t TLV) Action() (goOn, report bool) { return t[0]&0x80 != 0, t[0]&0x40 != 0 }

// Cut takes the first TLV off data. It gives nil if that is not whole.
func Cut(data []byte) (first TLV, rest []byte) {
	if len(data) < tlvHeader {
		return nil, data
	}
	n := int(binary.BigEndian.Uint16(data[2:]))
	if n < tlvHeader || n > len(data) {
		return nil, data
	}
	return TLV(data[:n]), data[min(Padded(n), len(data)):]
}

// All yields the TLVs of data, as far as they are whole.
func All(data []byte) iter.Seq[TLV] {
	return func(yield func(TLV) bool) {
		for t, rest := Cut(data); t != nil && yield(t); t, rest = Cut(rest) {
		}
	}
}

// shortest is the least length of a value, for the chunks that have fixed fields.
var shortest = [...]int{Data: 12, Init: 16, InitAck: 16, SACK: 12, Heartbeat: 4, HeartbeatAck: 4, Shutdown: 4}

func (t TLV) lacksFixedFields() bool {
	return int(t.Type()) < len(shortest) && len(t.Value()) < shortest[t.Type()]
}

// WellFormed tells whether data is one or more chunks, each with its fixed fields, and nothing else.
func WellFormed(data []byte) bool {
	for {
		var c TLV
		c, data = Cut(data)
		if c == nil || c.lacksFixedFields() {
			return false
		}
		if len(data) == 0 {
			return true
		}
	}
}

// Open appends a chunk's header. Close sets its length once the value has been appended.
func Open(dst []byte, t Type, flags uint8) []byte { return append(dst, byte(t), flags, 0, 0) }

// Close ends the TLV that begins at start.
func Close(dst []byte, start int) []byte {
	n := len(dst) - start
	binary.BigEndian.PutUint16(dst[start+2:], uint16(n))
	return append(dst, zeros[:Padded(n)-n]...)
}

// Append appends a whole chunk.
func Append(dst []byte, t Type, flags uint8, value []byte) []byte {
	return Close(append(Open(dst, t, flags), value...), len(dst))
}

// AppendParameter appends a parameter or an error cause to a chunk's value. It pads the one
// before, since a chunk's length leaves out the padding of its last (§3.2).
func AppendParameter(dst []byte, code Code, value []byte) []byte {
	dst = append(dst, zeros[:Padded(len(dst))-len(dst)]...)
	dst = binary.BigEndian.AppendUint16(dst, uint16(code))
	return append(binary.BigEndian.AppendUint16(dst, uint16(tlvHeader+len(value))), value...)
}

// DataFields are a DATA chunk's fixed fields.
type DataFields struct {
	Flags       uint8
	TSN         uint32
	Stream, SSN uint16
	PPID        uint32
}

// Data reads a DATA chunk.
func (t TLV) Data() (DataFields, []byte) {
	return DataFields{t.Flags(), t.Uint32(0), t.Uint16(4), t.Uint16(6), t.Uint32(8)}, t[DataHeader:]
}

// Append appends a DATA chunk.
func (f DataFields) Append(dst, data []byte) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(Open(dst, Data, f.Flags), f.TSN)
	dst = binary.BigEndian.AppendUint32(dst, uint32(f.Stream)<<16|uint32(f.SSN))
	return Close(append(binary.BigEndian.AppendUint32(dst, f.PPID), data...), start)
}

// InitFields are the fixed fields of INIT and INIT ACK.
type InitFields struct {
	Tag                   Tag
	Window                uint32
	OutStreams, InStreams uint16
	TSN                   uint32
}

// Init reads an INIT or INIT ACK chunk, and gives its parameters.
func (t TLV) Init() (InitFields, []byte) {
	return InitFields{t.Uint32(0), t.Uint32(4), t.Uint16(8), t.Uint16(10), t.Uint32(12)}, t.Value()[16:]
}

// Append appends the fields to a chunk's value.
func (f InitFields) Append(dst []byte) []byte {
	dst, _ = binary.Append(dst, binary.BigEndian, f)
	return dst
}
