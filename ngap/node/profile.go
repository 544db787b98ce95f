package node

import (
	"slices"

	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// The bounds of TS 38.413 §9.4.7.
const (
	maxGUAMIs   = 256
	maxCapacity = 255
)

// Profile is what an AMF announces of itself.
type Profile struct {
	Name      string        `json:"name"`
	GUAMIs    []ServedGUAMI `json:"guamis"`
	Capacity  uint8         `json:"capacity"`
	PLMNs     []ServedPLMN  `json:"plmns"`
	IAB       bool          `json:"iab,omitempty"`
	MobileIAB bool          `json:"mobile_iab,omitempty"`
}

// ServedGUAMI is a GUAMI and the name of the AMF that stands in for it, if any.
type ServedGUAMI struct {
	ngap.GUAMI
	Backup     string      `json:"backup,omitempty"`
	Extensions []Extension `json:"extensions,omitempty"`
}

// These differ from free5gc's types in keeping the extensions.
type (
	guamiList struct {
		List []guamiItem `aper:"valueExt,sizeLB:1,sizeUB:256"`
	}
	guamiItem struct {
		GUAMI      ngapType.GUAMI    `aper:"valueExt"`
		Backup     *ngapType.AMFName `aper:"optional"`
		Extensions *extensions       `aper:"optional"`
	}
)

// Updated is the profile after an NG Setup Response or an AMF Configuration Update. A list in
// the message replaces the whole list, and an absent IE changes nothing (§8.7.3.2).
func (p Profile) Updated(m *ngap.Message) (Profile, *Fault) {
	if fault := CheckMandatory(m); fault != nil {
		return p, fault
	}
	var guamis guamiList
	var plmns plmnList
	if _, fault := decode(m, ngap.IEServedGUAMIList, &guamis, ""); fault != nil {
		return p, fault
	}
	if _, fault := decode(m, ngap.IEPLMNSupportList, &plmns, ""); fault != nil {
		return p, fault
	}

	if name, ok := readName(m, ngap.IEAMFName); ok {
		p.Name = name
	}
	if capacity, _ := m.Get(ngap.IERelativeAMFCapacity); len(capacity) == 1 {
		p.Capacity = capacity[0]
	}
	p.IAB = p.IAB || m.Has(ngap.IEIABSupported)
	p.MobileIAB = p.MobileIAB || m.Has(ngap.IEMobileIABSupported)
	if len(guamis.List) > 0 {
		p.GUAMIs = nil
	}
	for _, item := range guamis.List {
		p.GUAMIs = append(p.GUAMIs, ServedGUAMI{readGUAMI(item.GUAMI), nameOf(item.Backup), item.Extensions.list()})
	}
	if len(plmns.List) > 0 {
		p.PLMNs = plmns.read()
	}
	return p, nil
}

func nameOf(name *ngapType.AMFName) string {
	if name == nil {
		return ""
	}
	return name.Value
}

func optionalName(name string) *ngapType.AMFName {
	if name == "" {
		return nil
	}
	return &ngapType.AMFName{Value: name}
}

// Merge makes one AMF of several, as far as the specification's bounds allow. It names no backup,
// since a gNB knows no other AMF.
func Merge(name string, profiles []Profile, oneGUAMIPerPLMN bool) Profile {
	merged := Profile{Name: name}
	for _, p := range profiles {
		merged.Capacity = uint8(min(int(merged.Capacity)+int(p.Capacity), maxCapacity))
		merged.IAB = merged.IAB || p.IAB
		merged.MobileIAB = merged.MobileIAB || p.MobileIAB
		for _, g := range p.GUAMIs {
			known := slices.ContainsFunc(merged.GUAMIs, func(h ServedGUAMI) bool {
				if oneGUAMIPerPLMN {
					return h.PLMN == g.PLMN
				}
				return h.GUAMI == g.GUAMI
			})
			if !known && len(merged.GUAMIs) < maxGUAMIs {
				merged.GUAMIs = append(merged.GUAMIs, ServedGUAMI{GUAMI: g.GUAMI, Extensions: withoutExtension(g.Extensions, ngap.IEExtendedBackupAMFName)})
			}
		}
		for _, plmn := range p.PLMNs {
			merged.addPLMN(plmn)
		}
	}
	return merged
}

// Including adds to a profile the GUAMIs and PLMNs of an earlier one, since an AMF may tell each
// gNB only of those that concern it.
func (p Profile) Including(earlier Profile) Profile {
	merged := Merge(p.Name, []Profile{earlier, p}, false)
	for i := range merged.GUAMIs {
		for _, g := range slices.Concat(earlier.GUAMIs, p.GUAMIs) {
			if g.GUAMI == merged.GUAMIs[i].GUAMI {
				merged.GUAMIs[i] = g
			}
		}
	}
	merged.Capacity = p.Capacity
	return merged
}

// ies encodes a profile that has a name, a GUAMI and a PLMN.
func (p Profile) ies() []ngap.IE {
	var guamis guamiList
	for _, g := range p.GUAMIs {
		guamis.List = append(guamis.List, guamiItem{guamiOf(g.GUAMI), optionalName(g.Backup), extensionsOf(g.Extensions)})
	}
	plmns := plmnListOf(p.PLMNs...)
	return []ngap.IE{
		encode(ngap.IEAMFName, ngap.Reject, ngapType.AMFName{Value: p.Name}, ""),
		encode(ngap.IEServedGUAMIList, ngap.Reject, guamis, ""),
		encode(ngap.IERelativeAMFCapacity, ngap.Ignore, ngapType.RelativeAMFCapacity{Value: int64(p.Capacity)}, ""),
		encode(ngap.IEPLMNSupportList, ngap.Reject, plmns, ""),
	}
}

func supportFlag(id ngap.IEID) ngap.IE {
	return ngap.IE{ID: id, Criticality: ngap.Ignore, Value: []byte{0}}
}

// SetupResponse builds the profile's NG Setup Response.
func (p Profile) SetupResponse() []byte {
	ies := p.ies()
	if p.IAB {
		ies = append(ies, supportFlag(ngap.IEIABSupported))
	}
	if p.MobileIAB {
		ies = append(ies, supportFlag(ngap.IEMobileIABSupported))
	}
	return ngap.Build(nil, ngap.NGSetup.Success(), ngap.Reject, ies...)
}

// ConfigurationUpdate builds an AMF Configuration Update that gives the whole profile.
func (p Profile) ConfigurationUpdate() []byte {
	return ngap.Build(nil, ngap.AMFConfigurationUpdate.Request(), ngap.Reject, p.ies()...)
}
