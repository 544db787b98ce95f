package ngap

// The messages that ngaplb sends about a UE connection in its own name. They are rare, and may
// allocate.

// IE encodes the ID as IE 10.
func (id AMFUEID) IE(criticality Criticality) IE {
	var w writer
	w.id(3, uint64(id))
	return IE{IEAMFUEID, criticality, w.data}
}

// IE encodes the ID as IE 85.
func (id RANID) IE(criticality Criticality) IE {
	var w writer
	w.id(2, uint64(id))
	return IE{IERANID, criticality, w.data}
}

// IEs encodes whichever IDs there are.
func (c Connection) IEs(criticality Criticality) []IE {
	ies := make([]IE, 0, 4)
	if c.HasAMFID {
		ies = append(ies, c.AMFID.IE(criticality))
	}
	if c.HasRANID {
		ies = append(ies, c.RANID.IE(criticality))
	}
	return ies
}

func appendPair(dst []byte, amf AMFUEID, ran RANID) []byte {
	w := writer{data: dst}
	w.bits(4, 0)
	w.id(3, uint64(amf))
	w.id(2, uint64(ran))
	return w.data
}

// AppendReleaseCommand appends a UE Context Release Command, in pair form if there is a RAN ID.
func AppendReleaseCommand(dst []byte, c Connection, cause Cause) []byte {
	var w writer
	if c.HasRANID {
		w.data = appendPair(nil, c.AMFID, c.RANID)
	} else {
		w.bits(2, 1)
		w.id(3, uint64(c.AMFID))
	}
	return Build(dst, UEContextRelease.Request(), Reject, IE{IEUEIDs, Reject, w.data}, cause.IE())
}

// AppendReleaseComplete appends a UE Context Release Complete.
func AppendReleaseComplete(dst []byte, c Connection) []byte {
	return Build(dst, UEContextRelease.Success(), Reject, c.IEs(Ignore)...)
}

// AppendErrorIndication appends an Error Indication, about a connection if c names one.
func AppendErrorIndication(dst []byte, c Connection, cause Cause) []byte {
	return Build(dst, ErrorIndication.Request(), Ignore, append(c.IEs(Ignore), cause.IE())...)
}

// AppendHandoverFailure appends the refusal of a Handover Request.
func AppendHandoverFailure(dst []byte, id AMFUEID, cause Cause) []byte {
	return Build(dst, HandoverResourceAllocation.Failure(), Reject, id.IE(Ignore), cause.IE())
}

// PDUSessionID numbers a UE's PDU sessions.
type PDUSessionID uint8

// SessionsToSwitch lists the PDU sessions of a Path Switch Request, as far as they can be read.
func (m *Message) SessionsToSwitch() (sessions []PDUSessionID) {
	value, _ := m.Get(IESessionsToBeSwitched)
	r := reader{data: value}
	for n := r.number(1) + 1; n > 0; n-- {
		additions := r.flag()
		container := r.flag()
		id := PDUSessionID(r.number(1))
		r.openType(nil)
		r.skipExtensions(container, additions)
		if r.failed {
			break
		}
		sessions = append(sessions, id)
	}
	return sessions
}

// AppendPathSwitchFailure appends a Path Switch Request Failure. The message carries its cause
// only in a list of released sessions, which must not be empty.
func AppendPathSwitchFailure(dst []byte, c Connection, sessions []PDUSessionID, cause Cause) []byte {
	if len(sessions) == 0 {
		sessions = []PDUSessionID{0}
	}
	var transfer writer
	transfer.bits(2, 0)
	cause.write(&transfer)
	list := []byte{byte(len(sessions) - 1)}
	for _, id := range sessions {
		list = AppendOctetString(append(list, 0, byte(id)), transfer.data)
	}
	return Build(dst, PathSwitch.Failure(), Reject, append(c.IEs(Ignore), IE{IESessionsReleasedPSFail, Ignore, list})...)
}
