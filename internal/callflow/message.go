package callflow

import (
	"encoding/binary"
	"hash/maphash"

	"ngaplb/ngap"
)

// message is a leg with what has been worked out about it.
type message struct {
	Leg
	ngap.Message
	index int
	// ids name its UE connection. They are empty if it is about none, or malformed.
	ids       ngap.Connection
	on        *association
	direction ngap.Direction
	lostSoFar uint64
}

func read(leg Leg, index int) *message {
	m := &message{Leg: leg, index: index}
	if err := m.Scan(leg.PDU); err != nil {
		m.Message = ngap.Message{Kind: ngap.PrivateMessage.Request()} // which has no IEs and no direction either
	}
	m.ids = m.Connection()
	if source, isThere := m.IDIn(ngap.IESourceAMFUEID); isThere && !m.ids.HasAMFID {
		m.ids.AMFID, m.ids.HasAMFID = source, true
	}
	return m
}

func (m *message) namesUE() bool { return m.ids.HasAMFID || m.ids.HasRANID }

// usualDirection is zero for a type of message that goes both ways.
func (m *message) usualDirection() ngap.Direction {
	described, _ := m.Describe()
	if described.Direction == ngap.Uplink|ngap.Downlink {
		return 0
	}
	return described.Direction
}

// digest stands for some octets.
type digest uint64

var seed = maphash.MakeSeed()

// digestOf is zero if the message has no such IE.
func digestOf(m *ngap.Message, ie ngap.IEID) digest {
	value, isThere := m.Get(ie)
	if !isThere {
		return 0
	}
	return digest(maphash.Bytes(seed, value))
}

// likeness is the same on both legs of a relayed message.
type likeness struct {
	kind      ngap.Kind
	direction ngap.Direction
	contents  digest
}

func (m *message) likeness() likeness {
	var h maphash.Hash
	h.SetSeed(seed)
	for _, ie := range m.IEs {
		if !isEditedInRelay(ie.ID) {
			_, _ = h.Write(binary.BigEndian.AppendUint16(nil, uint16(ie.ID))) // it cannot fail
			_, _ = h.Write(ie.Value)
		}
	}
	return likeness{m.Kind, m.direction, digest(h.Sum64())}
}

func isEditedInRelay(ie ngap.IEID) bool {
	switch ie {
	case ngap.IEAMFUEID, ngap.IENewAMFUEID, ngap.IESourceAMFUEID, ngap.IEAMFUEID2, ngap.IEUEIDs,
		ngap.IEOldAMF, ngap.IEExtendedOldAMF, ngap.IESTMSI:
		return true
	}
	return false
}

// ranIDsAgree allows for a Release Command, to which ngaplb adds the RAN ID.
func ranIDsAgree(a, b ngap.Connection) bool { return !a.HasRANID || !b.HasRANID || a.RANID == b.RANID }
