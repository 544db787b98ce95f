package pair

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"ngaplb/bpf"
)

// nonce tells one run of a daemon from every other.
type nonce uint64

func random64() uint64 {
	var octets [8]byte
	_, _ = rand.Read(octets[:]) // never fails
	return binary.LittleEndian.Uint64(octets[:]) | 1
}

// hello is what each daemon keeps telling the other, as JSON. A version may add fields.
type hello struct {
	Nonce  nonce       `json:"nonce"`
	SentAt bpf.Instant `json:"sent_at"`
	// Echo shows that it is no replay: it is of the receiver's latest hello, which was held so long.
	Echo   nonce         `json:"echo"`
	EchoAt bpf.Instant   `json:"echo_at"`
	Held   time.Duration `json:"held"`
	About
	claim
}

// About is what must, or should, be the same on both hosts.
type About struct {
	Release string `json:"release"`
	// Service is the listen addresses.
	Service string `json:"service"`
	Tables  Tables `json:"tables"`
	// Settings are digests of the configuration's values, by key. Most hellos leave them out.
	Settings map[string]uint32 `json:"settings,omitempty"`
}

// Tables are the entries of each, and the octets of the buffer.
type Tables struct {
	GNBs         int `json:"gnbs"`
	Associations int `json:"associations"`
	UEs          int `json:"ue_slots"`
	Buffer       int `json:"buffer"`
}

// TablesOf measures regions whose sizes in octets a function gives.
func TablesOf(size func(bpf.Region) int) Tables {
	shapes := bpf.Limits{}.Shapes(0)
	entries := func(r bpf.Region) int { return size(r) / shapes[r].EntryBytes }
	return Tables{entries(bpf.RegionGNBs) - 1, entries(bpf.RegionAssociations) - 1, entries(bpf.RegionUEs), size(bpf.RegionCells) - bpf.CellSlack}
}

func (t Tables) String() string {
	return fmt.Sprintf("%d gNBs, %d associations, %d UE slots and a buffer of %d KiB", t.GNBs, t.Associations, t.UEs, t.Buffer>>10)
}

// Bar says why two hosts cannot pair, or gives nil.
func (a *About) Bar(theirs *About) *Fault {
	switch {
	case a.Service != theirs.Service:
		return &Fault{Foreign, fmt.Sprintf("the other host listens on %s, and this one on %s", theirs.Service, a.Service)}
	case a.Tables != theirs.Tables:
		return &Fault{OtherTables, fmt.Sprintf("the other host has tables of another size: %v, against %v here", theirs.Tables, a.Tables)}
	}
	return nil
}

// Differences lists the keys that both hosts know, and have set differently.
func (a *About) Differences(theirs *About) []string {
	agrees := func(key string) bool {
		digest, isKnown := theirs.Settings[key]
		return !isKnown || digest == a.Settings[key]
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(a.Settings)), agrees)
}

func otherVersion(theirs uint8) *Fault {
	return &Fault{OtherVersion, fmt.Sprintf("the other host speaks version %d of the link's protocol, and this one version %d", theirs, bpf.PairVersion)}
}

func (s signer) helloLetter(kind bpf.DatagramKind, h *hello, leastSize int) []byte {
	text, _ := json.Marshal(h) // none of its types can fail
	padding := bytes.Repeat([]byte{' '}, max(leastSize-letterHeader-len(text)-letterTrailer, 0))
	return s.letter(kind, append(text, padding...))
}

func readHello(contents []byte) (h hello, fault *Fault) {
	if err := json.Unmarshal(contents, &h); err != nil {
		return h, faultDamaged
	}
	return h, nil
}

// Inquiry asks a daemon about itself, and changes nothing there.
type Inquiry struct {
	signer signer
	nonce  nonce
}

// NewInquiry makes one.
func NewInquiry(key Key) Inquiry { return Inquiry{newSigner(key), nonce(random64())} }

// Datagram is the question, as large as one with so much log in it. So is the answer.
func (i Inquiry) Datagram(room int) []byte {
	return i.signer.helloLetter(kindInquiry, &hello{Nonce: i.nonce}, sessionHeader+room+sessionMAC)
}

// Read takes the answer.
func (i Inquiry) Read(datagram []byte) (About, *Fault) {
	contents, fault := i.signer.open(datagram)
	if fault != nil {
		return About{}, fault
	}
	h, fault := readHello(contents)
	if fault == nil && h.Echo != i.nonce {
		fault = &Fault{Replayed, "the answer is to another question"}
	}
	return h.About, fault
}
