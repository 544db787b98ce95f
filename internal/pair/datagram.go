package pair

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"hash/crc32"

	"github.com/dchest/siphash"

	"ngaplb/bpf"
)

// Every datagram begins with the version and its kind. Those of a session are in bpf/src/pair.h.
// The daemons' own, the letters, end in an HMAC-SHA256 under the pair's key and then a CRC32, which
// tells a wrong key from damage. A later version must keep that first octet and that CRC.
const (
	kindHello bpf.DatagramKind = 128 + iota
	kindInquiry
	kindStray
)

const (
	sessionHeader = 16
	sessionMAC    = 8
	letterHeader  = 2
	letterTrailer = sha256.Size + crc32.Size
)

// Refusal is why a datagram changed nothing.
type Refusal string

// The reasons.
const (
	WrongKey     Refusal = "wrong_key"
	OtherVersion Refusal = "other_version"
	OtherTables  Refusal = "other_tables"
	Damaged      Refusal = "damaged"
	Replayed     Refusal = "replayed"
	Foreign      Refusal = "foreign"
	// Repeated is log that had already arrived, which any loss causes.
	Repeated Refusal = "repeated"
)

// Refusals lists them all.
func Refusals() []Refusal {
	return []Refusal{WrongKey, OtherVersion, OtherTables, Damaged, Replayed, Foreign, Repeated}
}

// Fix is what the operator can do about it.
func (r Refusal) Fix() string {
	switch r {
	case WrongKey:
		return "give both hosts the same pair.key_file, and restart the one that you change"
	case OtherVersion:
		return "run releases that speak the same version"
	case OtherTables:
		return "give both the same limits; new sizes take effect after a stop that removes the datapath"
	case Damaged:
		return "look for a faulty cable or device on the link"
	}
	return "check pair.peer and listen on both hosts, and keep all others off the link"
}

// Fault is a refusal in words.
type Fault struct {
	Reason  Refusal
	Problem string
}

func (f *Fault) Error() string { return f.Problem }

// Key is the pair's secret.
type Key [32]byte

// signer makes and checks letters.
type signer struct{ hash.Hash }

func newSigner(key Key) signer { return signer{hmac.New(sha256.New, key[:])} }

func (s signer) appendMAC(dst, data []byte) []byte {
	s.Reset()
	s.Write(data)
	return s.Sum(dst)
}

func (s signer) letter(kind bpf.DatagramKind, contents []byte) []byte {
	letter := make([]byte, 0, letterHeader+len(contents)+letterTrailer)
	letter = append(append(letter, bpf.PairVersion, byte(kind)), contents...)
	letter = s.appendMAC(letter, letter)
	return binary.LittleEndian.AppendUint32(letter, crc32.ChecksumIEEE(letter))
}

func kindOf(datagram []byte) bpf.DatagramKind {
	if len(datagram) < letterHeader {
		return bpf.DatagramKindNone
	}
	return bpf.DatagramKind(datagram[1])
}

func isOfSession(datagram []byte) bool {
	kind := kindOf(datagram)
	return kind >= bpf.DatagramKindLog && kind <= bpf.DatagramKindSuperseded && datagram[0] == bpf.PairVersion
}

var faultDamaged = &Fault{Damaged, "a datagram from the other host was damaged"}

func (s signer) open(letter []byte) (contents []byte, fault *Fault) {
	macAt, crcAt := len(letter)-letterTrailer, len(letter)-crc32.Size
	switch {
	case crcAt < 1 || crc32.ChecksumIEEE(letter[:crcAt]) != binary.LittleEndian.Uint32(letter[crcAt:]):
		return nil, faultDamaged
	case letter[0] != bpf.PairVersion:
		return nil, otherVersion(letter[0])
	case macAt < letterHeader:
		return nil, faultDamaged
	case !hmac.Equal(s.appendMAC(nil, letter[:macAt]), letter[macAt:crcAt]):
		return nil, &Fault{WrongKey, "the other host has another key"}
	}
	return letter[letterHeader:macAt], nil
}

// sessionID names one run of the log from a leader to a follower. Zero is none.
type sessionID uint64

// session is what both ends derive from the key, the ID and their nonces.
type session struct {
	Key   [2]uint64
	Start uint64
	Tag   uint32
	_     uint32
}

func (s signer) session(id sessionID, leader, follower nonce) session {
	inputs := [...]uint64{uint64(id), uint64(leader), uint64(follower)}
	derived, _, _ := cut[session](s.appendMAC(nil, append([]byte("session"), octetsOf(&inputs)...)))
	return derived
}

func (s shared) macOf(signed []byte) uint64 { return siphash.Hash(s.Key[0], s.Key[1], signed) }

// appendHeader begins a datagram of the session.
func (s shared) appendHeader(dst []byte, kind bpf.DatagramKind, offset bpf.LogOffset, isCareful bool) []byte {
	header := bpf.Datagram{Version: bpf.PairVersion, Kind: kind, IsCareful: isCareful, Session: s.Session, Offset: offset}
	return append(dst, octetsOf(&header)...)
}

func (s shared) seal(datagram []byte) []byte {
	return binary.LittleEndian.AppendUint64(datagram, s.macOf(datagram))
}

// unseal gives the contents of a datagram that has this session's tag.
func (s shared) unseal(datagram []byte) (contents []byte, ok bool) {
	macAt := len(datagram) - sessionMAC
	if macAt <= sessionHeader || macAt%wordSize != 0 {
		return nil, false
	}
	return datagram[sessionHeader:macAt], s.macOf(datagram[:macAt]) == binary.LittleEndian.Uint64(datagram[macAt:])
}

const leastMTU = 576

// RoomIn is how much log a datagram carries on a link with this MTU.
func RoomIn(mtu int, isIPv6 bool) int {
	const udpHeader = 8
	ipHeader := 20
	if isIPv6 {
		ipHeader = 40
	}
	return (min(max(mtu, leastMTU), bpf.MaxMTU) - ipHeader - udpHeader - sessionHeader - sessionMAC) &^ (wordSize - 1)
}
