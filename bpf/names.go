package bpf

// These names appear in the API and in metrics, so they do not change.

func (p Punt) String() string {
	return [PuntCount]string{
		"", "fast_path_off", "no_association", "control_chunk", "not_established", "busy", "out_of_order", "recovery",
		"fragmented", "oversized", "malformed", "procedure", "unknown_ue", "steering", "queue_full", "no_next_hop",
		"ip_fragment", "icmp", "tick",
	}[p]
}

func (d Drop) String() string {
	return [DropCount]string{"", "bad_ip", "bad_checksum", "not_allowed", "punt_share", "punt_ring_full", "send_failed"}[d]
}

func (w Why) String() string {
	return [WhyCount]string{
		"nas_identity", "s_tmsi", "backup", "same_set", "amf_set_id", "weight", "reroute", "handover", "old_amf", "shared_context",
	}[w]
}

func (p Phase) String() string {
	return [...]string{"free", "new", "active", "releasing", "handover_target", "path_switching", "orphaned", "closing"}[p]
}

func (s State) String() string {
	return [...]string{
		"closed", "cookie_wait", "cookie_echoed", "established", "shutdown_pending", "shutdown_sent", "shutdown_received", "shutdown_ack_sent",
	}[s]
}

func (s PathState) String() string {
	return [...]string{"unused", "unconfirmed", "active", "inactive"}[s]
}
