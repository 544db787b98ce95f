package node

import (
	"bytes"
	"slices"

	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// The bounds of TS 38.413 §9.4.7.
const (
	maxPLMNs          = 12
	maxSlices         = 1024
	maxExtendedSlices = 65535
)

// ServedPLMN is a PLMN and the slices served in it.
type ServedPLMN struct {
	PLMN       ngap.PLMN    `json:"plmn"`
	Slices     []ngap.Slice `json:"slices"`
	Extensions []Extension  `json:"extensions,omitempty"`
}

// These differ from free5gc's types in keeping the extensions. An AMF's PLMN Support List and a
// tracking area's Broadcast PLMN List have one form.
type (
	plmnList struct {
		List []plmnItem `aper:"valueExt,sizeLB:1,sizeUB:12"`
	}
	plmnItem struct {
		PLMN       ngapType.PLMNIdentity
		Slices     ngapType.SliceSupportList
		Extensions *extensions `aper:"optional"`
	}
	extendedSliceList struct {
		List []ngapType.SliceSupportItem `aper:"valueExt,sizeLB:1,sizeUB:65535"`
	}
)

func (l plmnList) read() (all []ServedPLMN) {
	for _, item := range l.List {
		all = append(all, ServedPLMN{ngap.PLMN(item.PLMN.Value), readSlices(item.Slices), item.Extensions.list()})
	}
	return all
}

func plmnListOf(all ...ServedPLMN) (l plmnList) {
	for _, s := range all {
		l.List = append(l.List, plmnItem{plmnOf(s.PLMN), slicesOf(s.Slices), extensionsOf(s.Extensions)})
	}
	return l
}

// Serving makes the item for a network and its slices.
func Serving(n ngap.Network, served ...ngap.Slice) ServedPLMN {
	s := ServedPLMN{PLMN: n.PLMN, Slices: served}
	if n.SNPN {
		s.Extensions = []Extension{{ID: int64(ngap.IENPNSupport), Value: append([]byte{0}, bitString(uint64(n.NID), 44).Bytes...)}}
	}
	return s
}

// Network is the PLMN, with its NID if it is an SNPN.
func (s ServedPLMN) Network() ngap.Network {
	return ngap.SupportedNetwork(s.PLMN, s.extension(ngap.IENPNSupport))
}

// AllSlices are Slices and those of the extended list.
func (s ServedPLMN) AllSlices() []ngap.Slice {
	return slices.Concat(s.Slices, s.extendedSlices(ngap.IEExtendedSliceList), s.extendedSlices(ngap.IEExtendedTAISliceList))
}

// extendedSlices are none if the list cannot be decoded.
func (s ServedPLMN) extendedSlices(id ngap.IEID) []ngap.Slice {
	var list extendedSliceList
	value := s.extension(id)
	if value == nil || decodeValue(id, value, &list, "") != nil {
		return nil
	}
	return readSlices(ngapType.SliceSupportList(list))
}

func (s ServedPLMN) extension(id ngap.IEID) []byte {
	for _, e := range s.Extensions {
		if ngap.IEID(e.ID) == id {
			return e.Value
		}
	}
	return nil
}

func (p *Profile) addPLMN(added ServedPLMN) {
	i := slices.IndexFunc(p.PLMNs, func(s ServedPLMN) bool {
		return s.PLMN == added.PLMN && bytes.Equal(s.extension(ngap.IENPNSupport), added.extension(ngap.IENPNSupport))
	})
	switch {
	case i >= 0:
		p.PLMNs[i] = p.PLMNs[i].unitedWith(added)
	case len(p.PLMNs) < maxPLMNs:
		p.PLMNs = append(p.PLMNs, ServedPLMN{PLMN: added.PLMN}.unitedWith(added))
	}
}

// unitedWith keeps the slices of both in the list that they came in, so that a gNB which knows no
// extended list gets one only if an AMF sent one, or the plain list is full.
func (s ServedPLMN) unitedWith(added ServedPLMN) ServedPLMN {
	const id = ngap.IEExtendedSliceList
	seen := make(map[ngap.Slice]bool)
	plain := takeUnseen(seen, s.Slices, added.Slices)
	fits := min(len(plain), maxSlices)
	onlyExtended := takeUnseen(seen, s.extendedSlices(id), added.extendedSlices(id))
	extended := slices.Concat(plain[fits:], onlyExtended)

	united := ServedPLMN{PLMN: s.PLMN, Slices: plain[:fits], Extensions: withoutExtension(s.Extensions, id)}
	for _, e := range withoutExtension(added.Extensions, id) {
		if united.extension(ngap.IEID(e.ID)) == nil {
			united.Extensions = append(united.Extensions, e)
		}
	}
	if len(extended) > 0 {
		list := extendedSliceList(slicesOf(extended[:min(len(extended), maxExtendedSlices)]))
		united.Extensions = append(united.Extensions, Extension{ID: int64(id), Value: encode(id, ngap.Reject, list, "").Value})
	}
	// The specification's order is that of the IDs.
	slices.SortStableFunc(united.Extensions, func(a, b Extension) int { return int(a.ID - b.ID) })
	return united
}

// takeUnseen gives the slices that are not in seen, and adds them to it.
func takeUnseen(seen map[ngap.Slice]bool, lists ...[]ngap.Slice) (fresh []ngap.Slice) {
	for _, s := range slices.Concat(lists...) {
		if !seen[s] {
			seen[s] = true
			fresh = append(fresh, s)
		}
	}
	return fresh
}
