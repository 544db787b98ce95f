package instancewire

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
)

// A datagram is the magic, the version, a Datagram in network order, an HMAC-SHA256 of all that, and
// a CRC32c. The CRC only tells damage from a wrong key, for the operator. Every version must keep
// the magic, the version and the CRC where they are.
const (
	magic   = "NGXN"
	version = 1

	bodyAt  = len(magic) + 1
	crcSize = 4
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	macAt      = bodyAt + binary.Size(Datagram{})
)

// Key is the instances' secret.
type Key = [32]byte

// Datagram is a message in its envelope.
type Datagram struct {
	From, To uint8 // the instances' numbers
	Stamp    Stamp
	Message  Message
}

// Refusal is why a datagram is not taken.
type Refusal uint8

// The refusals.
const (
	NotRefused Refusal = iota
	Damaged
	OtherVersion
	WrongKey
	Foreign  // it is not from a member, or not for this one
	Replayed // it was taken before, or belongs to a session that is over
	Stale    // it has a ticket of this end's predecessor, as is usual just after a start
	RefusalCount
)

// Seal gives a datagram's octets.
func (d *Datagram) Seal(key Key) []byte {
	out := make([]byte, 0, macAt+sha256.Size+crcSize)
	out = append(out, magic...)
	out = append(out, version)
	out, _ = binary.Append(out, binary.BigEndian, d) // its size is fixed
	out = append(out, macOf(key, out)...)
	return appendCRC(out)
}

// Open reads a datagram that was sealed with the key.
func Open(key Key, data []byte) (d Datagram, why Refusal) {
	crcAt := len(data) - crcSize
	switch {
	case crcAt < bodyAt || !bytes.HasPrefix(data, []byte(magic)):
		return d, Damaged
	case crc32.Checksum(data[:crcAt], castagnoli) != binary.BigEndian.Uint32(data[crcAt:]):
		return d, Damaged
	case data[len(magic)] != version:
		return d, OtherVersion
	case crcAt != macAt+sha256.Size:
		return d, Damaged
	case !hmac.Equal(macOf(key, data[:macAt]), data[macAt:crcAt]):
		return d, WrongKey
	}
	_, _ = binary.Decode(data[bodyAt:], binary.BigEndian, &d) // its size was checked
	if !d.Message.isValid() {
		return Datagram{}, Damaged
	}
	return d, NotRefused
}

func macOf(key Key, data []byte) []byte {
	mac := hmac.New(sha256.New, key[:])
	mac.Write(data)
	return mac.Sum(nil)
}

func appendCRC(data []byte) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}
