package ngap

// The elementary procedures of Release 18 (TS 38.413 §9.4.7).
const (
	AMFConfigurationUpdate                Procedure = 0
	AMFStatusIndication                   Procedure = 1
	CellTrafficTrace                      Procedure = 2
	DeactivateTrace                       Procedure = 3
	DownlinkNASTransport                  Procedure = 4
	DownlinkNonUEAssociatedNRPPaTransport Procedure = 5
	DownlinkRANConfigurationTransfer      Procedure = 6
	DownlinkRANStatusTransfer             Procedure = 7
	DownlinkUEAssociatedNRPPaTransport    Procedure = 8
	ErrorIndication                       Procedure = 9
	HandoverCancel                        Procedure = 10
	HandoverNotify                        Procedure = 11
	HandoverPreparation                   Procedure = 12
	HandoverResourceAllocation            Procedure = 13
	InitialContextSetup                   Procedure = 14
	InitialUEMessage                      Procedure = 15
	LocationReportingControl              Procedure = 16
	LocationReportingFailureIndication    Procedure = 17
	LocationReport                        Procedure = 18
	NASNonDeliveryIndication              Procedure = 19
	NGReset                               Procedure = 20
	NGSetup                               Procedure = 21
	OverloadStart                         Procedure = 22
	OverloadStop                          Procedure = 23
	Paging                                Procedure = 24
	PathSwitch                            Procedure = 25
	PDUSessionResourceModify              Procedure = 26
	PDUSessionResourceModifyIndication    Procedure = 27
	PDUSessionResourceRelease             Procedure = 28
	PDUSessionResourceSetup               Procedure = 29
	PDUSessionResourceNotify              Procedure = 30
	PrivateMessage                        Procedure = 31
	PWSCancel                             Procedure = 32
	PWSFailureIndication                  Procedure = 33
	PWSRestartIndication                  Procedure = 34
	RANConfigurationUpdate                Procedure = 35
	RerouteNASRequest                     Procedure = 36
	RRCInactiveTransitionReport           Procedure = 37
	TraceFailureIndication                Procedure = 38
	TraceStart                            Procedure = 39
	UEContextModification                 Procedure = 40
	UEContextRelease                      Procedure = 41
	UEContextReleaseRequest               Procedure = 42
	UERadioCapabilityCheck                Procedure = 43
	UERadioCapabilityInfoIndication       Procedure = 44
	UETNLABindingRelease                  Procedure = 45
	UplinkNASTransport                    Procedure = 46
	UplinkNonUEAssociatedNRPPaTransport   Procedure = 47
	UplinkRANConfigurationTransfer        Procedure = 48
	UplinkRANStatusTransfer               Procedure = 49
	UplinkUEAssociatedNRPPaTransport      Procedure = 50
	WriteReplaceWarning                   Procedure = 51
	SecondaryRATDataUsageReport           Procedure = 52
	UplinkRIMInformationTransfer          Procedure = 53
	DownlinkRIMInformationTransfer        Procedure = 54
	RetrieveUEInformation                 Procedure = 55
	UEInformationTransfer                 Procedure = 56
	RANCPRelocationIndication             Procedure = 57
	UEContextResume                       Procedure = 58
	UEContextSuspend                      Procedure = 59
	UERadioCapabilityIDMapping            Procedure = 60
	HandoverSuccess                       Procedure = 61
	UplinkRANEarlyStatusTransfer          Procedure = 62
	DownlinkRANEarlyStatusTransfer        Procedure = 63
	AMFCPRelocationIndication             Procedure = 64
	ConnectionEstablishmentIndication     Procedure = 65
	BroadcastSessionModification          Procedure = 66
	BroadcastSessionRelease               Procedure = 67
	BroadcastSessionSetup                 Procedure = 68
	DistributionSetup                     Procedure = 69
	DistributionRelease                   Procedure = 70
	MulticastSessionActivation            Procedure = 71
	MulticastSessionDeactivation          Procedure = 72
	MulticastSessionUpdate                Procedure = 73
	MulticastGroupPaging                  Procedure = 74
	BroadcastSessionReleaseRequired       Procedure = 75
	TimingSynchronisationStatus           Procedure = 76
	TimingSynchronisationStatusReport     Procedure = 77
	MTCommunicationHandling               Procedure = 78
	RANPagingRequest                      Procedure = 79
	BroadcastSessionTransport             Procedure = 80
)

// messageTypes is indexed by procedure and PDU type.
var messageTypes = [...][3]MessageType{
	AMFConfigurationUpdate:                {{"AMFConfigurationUpdate", Downlink, false}, {"AMFConfigurationUpdateAcknowledge", Uplink, false}, {"AMFConfigurationUpdateFailure", Uplink, false}},
	AMFStatusIndication:                   {{"AMFStatusIndication", Downlink, false}},
	CellTrafficTrace:                      {{"CellTrafficTrace", Uplink, true}},
	DeactivateTrace:                       {{"DeactivateTrace", Downlink, true}},
	DownlinkNASTransport:                  {{"DownlinkNASTransport", Downlink, true}},
	DownlinkNonUEAssociatedNRPPaTransport: {{"DownlinkNonUEAssociatedNRPPaTransport", Downlink, false}},
	DownlinkRANConfigurationTransfer:      {{"DownlinkRANConfigurationTransfer", Downlink, false}},
	DownlinkRANStatusTransfer:             {{"DownlinkRANStatusTransfer", Downlink, true}},
	DownlinkUEAssociatedNRPPaTransport:    {{"DownlinkUEAssociatedNRPPaTransport", Downlink, true}},
	ErrorIndication:                       {{"ErrorIndication", Uplink | Downlink, false}},
	HandoverCancel:                        {{"HandoverCancel", Uplink, true}, {"HandoverCancelAcknowledge", Downlink, true}},
	HandoverNotify:                        {{"HandoverNotify", Uplink, true}},
	HandoverPreparation:                   {{"HandoverRequired", Uplink, true}, {"HandoverCommand", Downlink, true}, {"HandoverPreparationFailure", Downlink, true}},
	HandoverResourceAllocation:            {{"HandoverRequest", Downlink, true}, {"HandoverRequestAcknowledge", Uplink, true}, {"HandoverFailure", Uplink, true}},
	InitialContextSetup:                   {{"InitialContextSetupRequest", Downlink, true}, {"InitialContextSetupResponse", Uplink, true}, {"InitialContextSetupFailure", Uplink, true}},
	InitialUEMessage:                      {{"InitialUEMessage", Uplink, true}},
	LocationReportingControl:              {{"LocationReportingControl", Downlink, true}},
	LocationReportingFailureIndication:    {{"LocationReportingFailureIndication", Uplink, true}},
	LocationReport:                        {{"LocationReport", Uplink, true}},
	NASNonDeliveryIndication:              {{"NASNonDeliveryIndication", Uplink, true}},
	NGReset:                               {{"NGReset", Uplink | Downlink, false}, {"NGResetAcknowledge", Uplink | Downlink, false}},
	NGSetup:                               {{"NGSetupRequest", Uplink, false}, {"NGSetupResponse", Downlink, false}, {"NGSetupFailure", Downlink, false}},
	OverloadStart:                         {{"OverloadStart", Downlink, false}},
	OverloadStop:                          {{"OverloadStop", Downlink, false}},
	Paging:                                {{"Paging", Downlink, false}},
	PathSwitch:                            {{"PathSwitchRequest", Uplink, true}, {"PathSwitchRequestAcknowledge", Downlink, true}, {"PathSwitchRequestFailure", Downlink, true}},
	PDUSessionResourceModify:              {{"PDUSessionResourceModifyRequest", Downlink, true}, {"PDUSessionResourceModifyResponse", Uplink, true}},
	PDUSessionResourceModifyIndication:    {{"PDUSessionResourceModifyIndication", Uplink, true}, {"PDUSessionResourceModifyConfirm", Downlink, true}},
	PDUSessionResourceRelease:             {{"PDUSessionResourceReleaseCommand", Downlink, true}, {"PDUSessionResourceReleaseResponse", Uplink, true}},
	PDUSessionResourceSetup:               {{"PDUSessionResourceSetupRequest", Downlink, true}, {"PDUSessionResourceSetupResponse", Uplink, true}},
	PDUSessionResourceNotify:              {{"PDUSessionResourceNotify", Uplink, true}},
	PrivateMessage:                        {{"PrivateMessage", Uplink | Downlink, false}},
	PWSCancel:                             {{"PWSCancelRequest", Downlink, false}, {"PWSCancelResponse", Uplink, false}},
	PWSFailureIndication:                  {{"PWSFailureIndication", Uplink, false}},
	PWSRestartIndication:                  {{"PWSRestartIndication", Uplink, false}},
	RANConfigurationUpdate:                {{"RANConfigurationUpdate", Uplink, false}, {"RANConfigurationUpdateAcknowledge", Downlink, false}, {"RANConfigurationUpdateFailure", Downlink, false}},
	RerouteNASRequest:                     {{"RerouteNASRequest", Downlink, true}},
	RRCInactiveTransitionReport:           {{"RRCInactiveTransitionReport", Uplink, true}},
	TraceFailureIndication:                {{"TraceFailureIndication", Uplink, true}},
	TraceStart:                            {{"TraceStart", Downlink, true}},
	UEContextModification:                 {{"UEContextModificationRequest", Downlink, true}, {"UEContextModificationResponse", Uplink, true}, {"UEContextModificationFailure", Uplink, true}},
	UEContextRelease:                      {{"UEContextReleaseCommand", Downlink, true}, {"UEContextReleaseComplete", Uplink, true}},
	UEContextReleaseRequest:               {{"UEContextReleaseRequest", Uplink, true}},
	UERadioCapabilityCheck:                {{"UERadioCapabilityCheckRequest", Downlink, true}, {"UERadioCapabilityCheckResponse", Uplink, true}},
	UERadioCapabilityInfoIndication:       {{"UERadioCapabilityInfoIndication", Uplink, true}},
	UETNLABindingRelease:                  {{"UETNLABindingReleaseRequest", Downlink, true}},
	UplinkNASTransport:                    {{"UplinkNASTransport", Uplink, true}},
	UplinkNonUEAssociatedNRPPaTransport:   {{"UplinkNonUEAssociatedNRPPaTransport", Uplink, false}},
	UplinkRANConfigurationTransfer:        {{"UplinkRANConfigurationTransfer", Uplink, false}},
	UplinkRANStatusTransfer:               {{"UplinkRANStatusTransfer", Uplink, true}},
	UplinkUEAssociatedNRPPaTransport:      {{"UplinkUEAssociatedNRPPaTransport", Uplink, true}},
	WriteReplaceWarning:                   {{"WriteReplaceWarningRequest", Downlink, false}, {"WriteReplaceWarningResponse", Uplink, false}},
	SecondaryRATDataUsageReport:           {{"SecondaryRATDataUsageReport", Uplink, true}},
	UplinkRIMInformationTransfer:          {{"UplinkRIMInformationTransfer", Uplink, false}},
	DownlinkRIMInformationTransfer:        {{"DownlinkRIMInformationTransfer", Downlink, false}},
	RetrieveUEInformation:                 {{"RetrieveUEInformation", Uplink, false}},
	UEInformationTransfer:                 {{"UEInformationTransfer", Downlink, false}},
	RANCPRelocationIndication:             {{"RANCPRelocationIndication", Uplink, true}},
	UEContextResume:                       {{"UEContextResumeRequest", Uplink, true}, {"UEContextResumeResponse", Downlink, true}, {"UEContextResumeFailure", Downlink, true}},
	UEContextSuspend:                      {{"UEContextSuspendRequest", Uplink, true}, {"UEContextSuspendResponse", Downlink, true}, {"UEContextSuspendFailure", Downlink, true}},
	UERadioCapabilityIDMapping:            {{"UERadioCapabilityIDMappingRequest", Uplink, false}, {"UERadioCapabilityIDMappingResponse", Downlink, false}},
	HandoverSuccess:                       {{"HandoverSuccess", Downlink, true}},
	UplinkRANEarlyStatusTransfer:          {{"UplinkRANEarlyStatusTransfer", Uplink, true}},
	DownlinkRANEarlyStatusTransfer:        {{"DownlinkRANEarlyStatusTransfer", Downlink, true}},
	AMFCPRelocationIndication:             {{"AMFCPRelocationIndication", Downlink, true}},
	ConnectionEstablishmentIndication:     {{"ConnectionEstablishmentIndication", Downlink, true}},
	BroadcastSessionModification:          {{"BroadcastSessionModificationRequest", Downlink, false}, {"BroadcastSessionModificationResponse", Uplink, false}, {"BroadcastSessionModificationFailure", Uplink, false}},
	BroadcastSessionRelease:               {{"BroadcastSessionReleaseRequest", Downlink, false}, {"BroadcastSessionReleaseResponse", Uplink, false}},
	BroadcastSessionSetup:                 {{"BroadcastSessionSetupRequest", Downlink, false}, {"BroadcastSessionSetupResponse", Uplink, false}, {"BroadcastSessionSetupFailure", Uplink, false}},
	DistributionSetup:                     {{"DistributionSetupRequest", Uplink, false}, {"DistributionSetupResponse", Downlink, false}, {"DistributionSetupFailure", Downlink, false}},
	DistributionRelease:                   {{"DistributionReleaseRequest", Uplink, false}, {"DistributionReleaseResponse", Downlink, false}},
	MulticastSessionActivation:            {{"MulticastSessionActivationRequest", Downlink, false}, {"MulticastSessionActivationResponse", Uplink, false}, {"MulticastSessionActivationFailure", Uplink, false}},
	MulticastSessionDeactivation:          {{"MulticastSessionDeactivationRequest", Downlink, false}, {"MulticastSessionDeactivationResponse", Uplink, false}},
	MulticastSessionUpdate:                {{"MulticastSessionUpdateRequest", Downlink, false}, {"MulticastSessionUpdateResponse", Uplink, false}, {"MulticastSessionUpdateFailure", Uplink, false}},
	MulticastGroupPaging:                  {{"MulticastGroupPaging", Downlink, false}},
	BroadcastSessionReleaseRequired:       {{"BroadcastSessionReleaseRequired", Uplink, false}},
	TimingSynchronisationStatus:           {{"TimingSynchronisationStatusRequest", Downlink, false}, {"TimingSynchronisationStatusResponse", Uplink, false}, {"TimingSynchronisationStatusFailure", Uplink, false}},
	TimingSynchronisationStatusReport:     {{"TimingSynchronisationStatusReport", Uplink, false}},
	MTCommunicationHandling:               {{"MTCommunicationHandlingRequest", Uplink, true}, {"MTCommunicationHandlingResponse", Downlink, true}, {"MTCommunicationHandlingFailure", Downlink, true}},
	RANPagingRequest:                      {{"RANPagingRequest", Uplink, true}},
	BroadcastSessionTransport:             {{"BroadcastSessionTransportRequest", Uplink, false}, {"BroadcastSessionTransportResponse", Downlink, false}, {"BroadcastSessionTransportFailure", Downlink, false}},
}
