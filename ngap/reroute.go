package ngap

import (
	"errors"
	"slices"
)

// ErrNotInitial means that a Reroute NAS Request does not hold an Initial UE Message of its UE.
var ErrNotInitial = errors.New("the rerouted message is not this UE's Initial UE Message")

// Rerouted scans into initial the Initial UE Message that a Reroute NAS Request holds, and adds
// what TS 38.413 §8.6.5.2 has the RAN node copy from the request.
func (m *Message) Rerouted(initial *Message) error {
	value, _ := m.Get(IENGAPMessage)
	enclosed, _ := OctetString(value)
	// Some AMFs enclose the whole PDU, and some its body alone. A body's second octet is the
	// high half of its count of IEs, which is never this procedure's code.
	if len(enclosed) < 2 || Procedure(enclosed[1]) != InitialUEMessage {
		enclosed = AppendOctetString([]byte{0, byte(InitialUEMessage), byte(Ignore)}, enclosed)
	}
	if err := initial.Scan(enclosed); err != nil || !initial.isInitialUEMessageOf(m.ran) {
		return ErrNotInitial
	}

	for _, ie := range [...]IE{
		{ID: IEAMFSetID, Criticality: Ignore},
		{ID: IEAllowedNSSAI, Criticality: Reject},
		{ID: IESourceToTargetReroute, Criticality: Ignore},
		{ID: IEPartiallyAllowedNSSAI, Criticality: Ignore},
	} {
		if value, ok := m.Get(ie.ID); ok {
			ie.Value = value
			initial.Set(ie)
		}
	}

	// §8.6.1.3: with either fault the AMF would fail the procedure.
	allowed := initial.AppendSlices(nil, IEAllowedNSSAI)
	partial := initial.AppendSlices(nil, IEPartiallyAllowedNSSAI)
	overlaps := slices.ContainsFunc(partial, func(s Slice) bool { return slices.Contains(allowed, s) })
	if overlaps || len(allowed)+len(partial) > MaxAllowedSlices {
		initial.Remove(IEPartiallyAllowedNSSAI)
	}
	return nil
}

func (m *Message) isInitialUEMessageOf(ran RANID) bool {
	isInitial := m.Kind == InitialUEMessage.Request() && m.Has(IENASPDU) && m.IDCount() == 0
	return isInitial && m.hasRAN && m.ran == ran
}
