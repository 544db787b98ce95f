package node

import (
	"fmt"

	"ngaplb/ngap"
)

// mandatory lists what must be there in the messages that ngaplb acts on or copies to several AMFs.
var mandatory = map[ngap.Kind][]ngap.IEID{
	ngap.NGSetup.Request():              {ngap.IEGlobalRANNodeID, ngap.IESupportedTAList},
	ngap.NGSetup.Success():              {ngap.IEServedGUAMIList, ngap.IEPLMNSupportList},
	ngap.NGReset.Request():              {ngap.IECause, ngap.IEResetType},
	ngap.AMFStatusIndication.Request():  {ngap.IEUnavailableGUAMIList},
	ngap.PWSRestartIndication.Request(): {ngap.IECellIDListForRestart, ngap.IEGlobalRANNodeID, ngap.IETAIListForRestart},
	ngap.PWSFailureIndication.Request(): {ngap.IEPWSFailedCellIDList, ngap.IEGlobalRANNodeID},
}

// CheckMandatory finds a missing IE, or a UE's ID in a message that has no place for one.
func CheckMandatory(m *ngap.Message) *Fault {
	for _, id := range mandatory[m.Kind] {
		if value, _ := m.Get(id); len(value) == 0 {
			return &Fault{ngap.CauseAbstractSyntax, fmt.Sprintf("%v lacks IE %d", m.Kind, id)}
		}
	}
	if m.IDCount() > 0 && m.Procedure != ngap.NGReset {
		return &Fault{ngap.CauseAbstractSyntax, fmt.Sprintf("%v names a UE", m.Kind)}
	}
	return nil
}
