package node

import (
	"encoding/hex"
	"time"

	"github.com/free5gc/aper"
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// Subject is what a request about a node shares with its answer: a warning's identifier and serial
// number, an MBS session, a routing ID or a capability ID.
type Subject string

// SubjectOf reads a message's subject, which may be empty.
func SubjectOf(m *ngap.Message) (subject Subject) {
	if m.Procedure.Known() {
		for _, id := range [...]ngap.IEID{ngap.IEMessageIdentifier, ngap.IESerialNumber, ngap.IEMBSSessionID, ngap.IERoutingID, ngap.IEUERadioCapabilityID} {
			value, _ := m.Get(id)
			subject += Subject(hex.EncodeToString(value[:min(len(value), 32)]))
		}
	}
	return subject
}

var timesToWait = [...]time.Duration{time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 20 * time.Second, time.Minute}

// TimeToWait reads a failure's Time to Wait, which is zero if it has none.
func TimeToWait(m *ngap.Message) time.Duration {
	var wait ngapType.TimeToWait
	present, fault := decode(m, ngap.IETimeToWait, &wait, "")
	if !present || fault != nil || int(wait.Value) >= len(timesToWait) {
		return 0
	}
	return timesToWait[wait.Value]
}

// Failure builds the failure of an NG Setup or of either configuration update. A wait of zero
// leaves Time to Wait out.
func Failure(p ngap.Procedure, cause ngap.Cause, wait time.Duration) []byte {
	ies := []ngap.IE{cause.IE()}
	for i, d := range timesToWait {
		if wait > 0 && wait <= d {
			ies = append(ies, encode(ngap.IETimeToWait, ngap.Ignore, ngapType.TimeToWait{Value: aper.Enumerated(i)}, ""))
			break
		}
	}
	return ngap.Build(nil, p.Failure(), ngap.Reject, ies...)
}

// AcknowledgeAMFUpdate answers an AMF Configuration Update. ngaplb keeps one association to an
// AMF for each gNB, so it reports any more that were asked for as not set up.
func AcknowledgeAMFUpdate(update *ngap.Message) []byte {
	var ies []ngap.IE
	var asked ngapType.AMFTNLAssociationToAddList
	present, fault := decode(update, ngap.IETNLToAddList, &asked, "")
	if present && fault == nil {
		var failed ngapType.TNLAssociationList
		for _, item := range asked.List {
			if ip := item.AMFTNLAssociationAddress.EndpointIPAddress; ip != nil && ip.Value.BitLength >= 1 && ip.Value.BitLength <= 160 {
				failed.List = append(failed.List, ngapType.TNLAssociationItem{
					TNLAssociationAddress: item.AMFTNLAssociationAddress,
					Cause:                 ngapType.Cause{Present: ngapType.CausePresentTransport, Transport: &ngapType.CauseTransport{}},
				})
			}
		}
		if value, err := aper.Marshal(failed); err == nil {
			ies = append(ies, ngap.IE{ID: ngap.IETNLFailedToSetupList, Criticality: ngap.Ignore, Value: value})
		}
	}
	return ngap.Build(nil, ngap.AMFConfigurationUpdate.Success(), ngap.Reject, ies...)
}
