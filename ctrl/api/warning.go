package api

// Warning is something wrong, and what to do about it.
type Warning struct {
	Problem string      `json:"problem"`
	Fix     string      `json:"fix"`
	Kind    WarningKind `json:"kind,omitempty"`
}

// WarningKind names a kind of warning, for metrics and programs.
type WarningKind string

// The kinds. docs/troubleshooting.md describes each.
const (
	WarnHost              WarningKind = "host"
	WarnHostRefuses       WarningKind = "host_refuses"
	WarnNoXDP             WarningKind = "no_xdp"
	WarnLostRedirects     WarningKind = "lost_redirects"
	WarnTableFull         WarningKind = "table_full"
	WarnSteeringInGo      WarningKind = "steering_in_go"
	WarnDNS               WarningKind = "dns"
	WarnNoAMF             WarningKind = "no_amf"
	WarnAMFDown           WarningKind = "amf_down"
	WarnAMFRefuses        WarningKind = "amf_refuses"
	WarnAMFOverloaded     WarningKind = "amf_overloaded"
	WarnAMFUnavailable    WarningKind = "amf_unavailable"
	WarnUpdateRefused     WarningKind = "update_refused"
	WarnDuplicateGUAMI    WarningKind = "duplicate_guami"
	WarnRegionOnly        WarningKind = "region_only"
	WarnUnequalSlices     WarningKind = "unequal_slices"
	WarnRuleSlice         WarningKind = "rule_slice"
	WarnUntold            WarningKind = "untold"
	WarnSetupFailed       WarningKind = "setup_failed"
	WarnDuplicateGNB      WarningKind = "duplicate_gnb"
	WarnSecondAssociation WarningKind = "second_association"
	WarnUnservedUEs       WarningKind = "unserved_ues"
	WarnForeignPathSwitch WarningKind = "foreign_path_switch"
	WarnInstanceSilent    WarningKind = "instance_silent"
	WarnInstanceRefused   WarningKind = "instance_refused"
	WarnInstanceAMF       WarningKind = "instance_amf"
	WarnPathDown          WarningKind = "path_down"
	WarnPeerSilent        WarningKind = "peer_silent"
	WarnDataStuck         WarningKind = "data_stuck"
	WarnPairAlone         WarningKind = "pair_alone"
	WarnPairRefused       WarningKind = "pair_refused"
	WarnPairDiffers       WarningKind = "pair_differs"
	WarnPairBothActive    WarningKind = "pair_both_active"
	WarnPairStale         WarningKind = "pair_stale"
)

// WarningKinds lists them all.
func WarningKinds() []WarningKind {
	return []WarningKind{
		WarnHost, WarnHostRefuses, WarnNoXDP, WarnLostRedirects, WarnTableFull, WarnSteeringInGo, WarnDNS, WarnNoAMF, WarnAMFDown, WarnAMFRefuses,
		WarnAMFOverloaded, WarnAMFUnavailable, WarnUpdateRefused, WarnDuplicateGUAMI, WarnRegionOnly, WarnUnequalSlices, WarnRuleSlice,
		WarnUntold, WarnSetupFailed, WarnDuplicateGNB, WarnSecondAssociation, WarnUnservedUEs, WarnForeignPathSwitch,
		WarnInstanceSilent, WarnInstanceRefused, WarnInstanceAMF,
		WarnPathDown, WarnPeerSilent, WarnDataStuck, WarnPairAlone, WarnPairRefused, WarnPairDiffers, WarnPairBothActive, WarnPairStale,
	}
}
