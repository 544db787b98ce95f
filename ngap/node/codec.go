// Package node reads, builds and merges the NGAP messages that are about a node rather than a UE.
// It decodes one IE at a time with free5gc/aper, so IEs newer than that library's types neither
// fail a message nor fall out of it.
package node

import (
	"fmt"
	"io"

	"github.com/free5gc/aper"
	"github.com/free5gc/aper/logger"
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// The library would log what peers send it, unthrottled.
func init() { logger.GetLogger().SetOutput(io.Discard) }

// Fault is why a message is refused, with the cause to answer it with.
type Fault struct {
	Cause  ngap.Cause
	reason string
}

func (f *Fault) Error() string { return f.reason }

// decode reads an IE into *into and tells whether the message has it.
func decode[T any](m *ngap.Message, id ngap.IEID, into *T, params string) (present bool, fault *Fault) {
	value, ok := m.Get(id)
	if !ok {
		return false, nil
	}
	return true, decodeValue(id, value, into, params)
}

func decodeValue[T any](id ngap.IEID, value []byte, into *T, params string) (fault *Fault) {
	defer func() {
		if panicked := recover(); panicked != nil { // it indexes past the end of some bad input
			fault = &Fault{ngap.CauseTransferSyntax, fmt.Sprintf("IE %d cannot be decoded", id)}
		}
	}()
	if err := aper.UnmarshalWithParams(value, into, params); err != nil {
		return &Fault{ngap.CauseTransferSyntax, fmt.Sprintf("IE %d cannot be decoded: %v", id, err)}
	}
	return nil
}

// encode makes an IE of a value that this package built within its type's bounds.
func encode[T any](id ngap.IEID, criticality ngap.Criticality, value T, params string) ngap.IE {
	encoded, err := aper.MarshalWithParams(value, params)
	if err != nil {
		panic(fmt.Sprintf("encoding IE %d: %v", id, err))
	}
	return ngap.IE{ID: id, Criticality: criticality, Value: encoded}
}

// readName reads a node's name by hand, since real ones break the rule on their characters.
func readName(m *ngap.Message, id ngap.IEID) (string, bool) {
	value, ok := m.Get(id)
	if len(value) < 2 || value[0]&0x80 != 0 {
		return "", ok
	}
	return string(value[2:min(len(value), 3+int(value[0]<<1|value[1]>>7))]), true
}

// Extension is an entry of an iE-Extensions container, with its value still encoded.
type Extension struct {
	ID          int64            `aper:"valueLB:0,valueUB:65535" json:"id"`
	Criticality aper.Enumerated  `aper:"valueLB:0,valueUB:2" json:"criticality"`
	Value       aper.OctetString `json:"value"`
}

type extensions struct {
	List []Extension `aper:"sizeLB:1,sizeUB:65535"`
}

func (e *extensions) list() []Extension {
	if e == nil {
		return nil
	}
	return e.List
}

func extensionsOf(list []Extension) *extensions {
	if len(list) == 0 {
		return nil
	}
	return &extensions{list}
}

// withoutExtension copies a list, less one kind of extension.
func withoutExtension(list []Extension, id ngap.IEID) (rest []Extension) {
	for _, e := range list {
		if ngap.IEID(e.ID) != id {
			rest = append(rest, e)
		}
	}
	return rest
}

func plmnOf(p ngap.PLMN) ngapType.PLMNIdentity { return ngapType.PLMNIdentity{Value: p[:]} }

// bitString holds the low n bits of value.
func bitString(value uint64, n uint64) aper.BitString {
	s := aper.BitString{Bytes: make([]byte, (n+7)/8), BitLength: n}
	for i := range s.Bytes {
		s.Bytes[i] = byte(value << (64 - n) >> (56 - 8*i))
	}
	return s
}

func bitsOf(s aper.BitString) (value uint64) {
	for _, b := range s.Bytes {
		value = value<<8 | uint64(b)
	}
	return value >> (8*uint64(len(s.Bytes)) - s.BitLength)
}

func readGUAMI(g ngapType.GUAMI) ngap.GUAMI {
	return ngap.GUAMI{
		PLMN:    ngap.PLMN(g.PLMNIdentity.Value),
		Region:  ngap.RegionID(bitsOf(g.AMFRegionID.Value)),
		Set:     ngap.SetID(bitsOf(g.AMFSetID.Value)),
		Pointer: ngap.Pointer(bitsOf(g.AMFPointer.Value)),
	}
}

func guamiOf(g ngap.GUAMI) ngapType.GUAMI {
	return ngapType.GUAMI{
		PLMNIdentity: plmnOf(g.PLMN),
		AMFRegionID:  ngapType.AMFRegionID{Value: bitString(uint64(g.Region), 8)},
		AMFSetID:     ngapType.AMFSetID{Value: bitString(uint64(g.Set), 10)},
		AMFPointer:   ngapType.AMFPointer{Value: bitString(uint64(g.Pointer), 6)},
	}
}

func readSlice(s ngapType.SNSSAI) ngap.Slice {
	slice := ngap.Slice{SST: s.SST.Value[0], SD: ngap.NoSD}
	if s.SD != nil {
		slice.SD = uint32(bitsOf(aper.BitString{Bytes: s.SD.Value, BitLength: 24}))
	}
	return slice
}

func sliceOf(slice ngap.Slice) ngapType.SNSSAI {
	s := ngapType.SNSSAI{SST: ngapType.SST{Value: []byte{slice.SST}}}
	if slice.SD != ngap.NoSD {
		s.SD = &ngapType.SD{Value: bitString(uint64(slice.SD), 24).Bytes}
	}
	return s
}

func readSlices(list ngapType.SliceSupportList) []ngap.Slice {
	slices := make([]ngap.Slice, len(list.List))
	for i, item := range list.List {
		slices[i] = readSlice(item.SNSSAI)
	}
	return slices
}

func slicesOf(slices []ngap.Slice) (list ngapType.SliceSupportList) {
	for _, s := range slices {
		list.List = append(list.List, ngapType.SliceSupportItem{SNSSAI: sliceOf(s)})
	}
	return list
}
