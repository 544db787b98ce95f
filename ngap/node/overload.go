package node

import (
	"cmp"
	"maps"
	"slices"

	"github.com/free5gc/aper"
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// Causes is a set of RRC establishment causes.
type Causes uint16

// Has tells whether the set holds a cause.
func (s Causes) Has(c ngap.EstablishmentCause) bool { return s>>c&1 != 0 }

const (
	originatedData Causes = 1<<ngap.MOData | 1<<ngap.MOSMS | 1<<ngap.MOVoiceCall | 1<<ngap.MOVideoCall
	priorityAccess Causes = 1<<ngap.HighPriorityAccess | 1<<ngap.MPSPriorityAccess | 1<<ngap.MCSPriorityAccess
	// ordinaryAccess is what a reduction without an action applies to (TS 23.501 §5.19.5.2).
	ordinaryAccess = ^(priorityAccess | 1<<ngap.Emergency)
)

// rejectedBy is what each Overload Action rejects (TS 38.413 §8.7.7.2).
var rejectedBy = [...]Causes{
	originatedData,
	originatedData | 1<<ngap.MOSignalling,
	^Causes(1<<ngap.Emergency | 1<<ngap.MTAccess),
	^(priorityAccess | 1<<ngap.MTAccess | 1<<ngap.MOExceptionData),
}

// Percent is from 0 to 100.
type Percent uint8

// Reduction is the share of some kinds of access that an AMF asks to be spared. Zero asks nothing.
type Reduction struct {
	Causes  Causes
	Percent Percent
}

// Rejects tells whether it applies to an access that has drawn this lot, from 0 to 99.
func (r Reduction) Rejects(cause ngap.EstablishmentCause, lot Percent) bool {
	return r.Causes.Has(cause) && lot < r.Percent
}

// Overload is what an Overload Start asks for. One with neither part says only that its AMF is
// overloaded.
type Overload struct {
	Reduction
	// Slices apply to a UE that asks for none but these.
	Slices map[ngap.Slice]Reduction
}

// ReadOverload reads an Overload Start.
func ReadOverload(m *ngap.Message) (Overload, *Fault) {
	var o Overload
	var response ngapType.OverloadResponse
	var percent ngapType.TrafficLoadReductionIndication
	var list ngapType.OverloadStartNSSAIList
	hasResponse, responseFault := decode(m, ngap.IEAMFOverloadResponse, &response, overloadResponseParams)
	hasPercent, percentFault := decode(m, ngap.IEAMFTrafficLoadReduction, &percent, "")
	_, listFault := decode(m, ngap.IEOverloadStartNSSAIList, &list, "")
	if fault := cmp.Or(responseFault, percentFault, listFault); fault != nil {
		return o, fault
	}

	if hasResponse || hasPercent {
		o.Reduction = readReduction(&response, &percent)
	}
	for _, item := range list.List {
		if o.Slices == nil {
			o.Slices = make(map[ngap.Slice]Reduction)
		}
		for _, listed := range item.SliceOverloadList.List {
			o.Slices[readSlice(listed.SNSSAI)] = readReduction(item.SliceOverloadResponse, item.SliceTrafficLoadReductionIndication)
		}
	}
	return o, nil
}

const overloadResponseParams = "valueLB:0,valueUB:1"

// readReduction takes an action of a later release for none.
func readReduction(response *ngapType.OverloadResponse, percent *ngapType.TrafficLoadReductionIndication) Reduction {
	r := Reduction{ordinaryAccess, 100}
	if response != nil && response.OverloadAction != nil && int(response.OverloadAction.Value) < len(rejectedBy) {
		r.Causes = rejectedBy[response.OverloadAction.Value]
	}
	if percent != nil && percent.Value != 0 {
		r.Percent = Percent(min(percent.Value, 100))
	}
	return r
}

// IsSilent tells an overload that names no traffic.
func (o Overload) IsSilent() bool { return o.Percent == 0 && len(o.Slices) == 0 }

// Common is the most that one Overload Start can ask without asking more than o or other does.
func (o Overload) Common(other Overload) Overload {
	both := Overload{Reduction: o.common(other.Reduction), Slices: make(map[ngap.Slice]Reduction)}
	for slice := range o.Slices {
		both.addSlice(slice, o, other)
	}
	for slice := range other.Slices {
		both.addSlice(slice, o, other)
	}
	return both
}

func (o Overload) addSlice(slice ngap.Slice, a, b Overload) {
	if r := cmp.Or(a.Slices[slice], a.Reduction).common(cmp.Or(b.Slices[slice], b.Reduction)); r.Percent > 0 {
		o.Slices[slice] = r
	}
}

func (r Reduction) common(other Reduction) Reduction {
	both := r.Causes & other.Causes
	percent := min(r.Percent, other.Percent)
	for _, causes := range [...]Causes{ordinaryAccess, rejectedBy[3], rejectedBy[2], rejectedBy[1], rejectedBy[0]} {
		if causes&^both == 0 {
			return Reduction{causes, percent}
		}
	}
	return Reduction{}
}

// Start builds the Overload Start.
func (o Overload) Start() []byte {
	var ies []ngap.IE
	response, percent := o.encoded()
	if response != nil {
		ies = append(ies, encode(ngap.IEAMFOverloadResponse, ngap.Reject, *response, overloadResponseParams))
	}
	if percent != nil {
		ies = append(ies, encode(ngap.IEAMFTrafficLoadReduction, ngap.Ignore, *percent, ""))
	}

	var list ngapType.OverloadStartNSSAIList
	listed := slices.SortedFunc(maps.Keys(o.Slices), ngap.Slice.Compare)
	for _, slice := range listed[:min(len(listed), maxSlices)] {
		item := ngapType.OverloadStartNSSAIItem{SliceOverloadList: ngapType.SliceOverloadList{List: []ngapType.SliceOverloadItem{{SNSSAI: sliceOf(slice)}}}}
		item.SliceOverloadResponse, item.SliceTrafficLoadReductionIndication = o.Slices[slice].encoded()
		list.List = append(list.List, item)
	}
	if list.List != nil {
		ies = append(ies, encode(ngap.IEOverloadStartNSSAIList, ngap.Ignore, list, ""))
	}
	return ngap.Build(nil, ngap.OverloadStart.Request(), ngap.Ignore, ies...)
}

func (r Reduction) encoded() (response *ngapType.OverloadResponse, percent *ngapType.TrafficLoadReductionIndication) {
	if action := slices.Index(rejectedBy[:], r.Causes); action >= 0 {
		response = &ngapType.OverloadResponse{
			Present:        ngapType.OverloadResponsePresentOverloadAction,
			OverloadAction: &ngapType.OverloadAction{Value: aper.Enumerated(action)},
		}
	}
	if r.Percent > 0 && r.Percent < 100 {
		percent = &ngapType.TrafficLoadReductionIndication{Value: int64(r.Percent)}
	}
	return response, percent
}

// OverloadsWholeAMF tells an Overload Start for the AMF from one for some slices only.
func OverloadsWholeAMF(m *ngap.Message) bool {
	return m.Has(ngap.IEAMFOverloadResponse) || m.Has(ngap.IEAMFTrafficLoadReduction) || !m.Has(ngap.IEOverloadStartNSSAIList)
}

// OverloadStop builds an Overload Stop.
func OverloadStop() []byte { return ngap.Build(nil, ngap.OverloadStop.Request(), ngap.Reject) }
