package node

import (
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// The starts of the two transfers that name a RAN node. The flags before it are the extension
// and presence bits of the sequences that it lies in.
type (
	sonTransfer struct {
		A, B, C, D, E bool
		Target        ngapType.GlobalRANNodeID `aper:"valueLB:0,valueUB:3"`
	}
	rimTransfer struct {
		A, B, C, D bool
		Target     ngapType.GlobalRANNodeID `aper:"valueLB:0,valueUB:3"`
	}
)

// TransferTarget is the RAN node that a SON or RIM transfer is for, or empty.
func TransferTarget(m *ngap.Message) RANNodeID {
	var son sonTransfer
	present, fault := decode(m, ngap.IESONConfigurationUL, &son, "")
	if present && fault == nil {
		return ranNodeIDOf(son.Target)
	}
	var rim rimTransfer
	present, fault = decode(m, ngap.IERIMInformationTransfer, &rim, "")
	if present && fault == nil {
		return ranNodeIDOf(rim.Target)
	}
	return ""
}
