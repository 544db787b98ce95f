// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Parking a packet whose gNB the daemon owns. Punted, it would be followed by its association's
// later packets, and the daemon would own the gNB for each of those in turn. Parked, it waits for the
// daemon's next errand. It is not acknowledged meanwhile, so to lose it costs a retransmission.
#pragma once

#include "punt.h"

struct {
	__uint(type, BPF_MAP_TYPE_QUEUE);
	__uint(max_entries, 256);
	__uint(value_size, sizeof(struct parked));
} parking SEC(".maps");

// Verifier workaround: Linux 6.1 lets a queue read and write no memory that came as an argument.
__global bool park(struct xdp_md *ctx, struct control *c, struct cpu *cpu)
{
	struct work *w = lookup(workspaces, 0);
	if (!w || !c || !cpu || !daemon_runs_errands())
		return false;
	struct parked *parked = &w->parked;
	parked->packet = w->packet;
	parked->from = w->from;
	parked->gnb = w->gnb;
	parked->side = w->side;
	__u64 len = w->packet.ip_len;
	if (!is_length(len, max_mtu) || bpf_xdp_load_bytes(ctx, ETH_HLEN, parked->ip, len))
		return false;
	if (bpf_map_push_elem(&parking, parked, 0))
		return false;
	bool daemon_knows = __sync_lock_test_and_set(&c->has_parked, true);
	if (!daemon_knows)
		call_daemon(cpu, w->from);
	return true;
}

static __always_inline int park_or_punt(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, enum punt reason)
{
	bool is_parked = park(ctx, c, cpu);
	return is_parked ? XDP_DROP : punt_packet(ctx, w, c, cpu, reason);
}

// It must be asked while the gNB is owned, or an errand could take the earlier packet unnoticed.
static __always_inline bool may_be_behind_parked(struct control *c, enum punt reason)
{
	return reason == punt_out_of_order && READ_ONCE(c->has_parked);
}

// Makes the oldest parked packet the one in hand.
__global bool unpark(void)
{
	struct work *w = lookup(workspaces, 0);
	if (!w || bpf_map_pop_elem(&parking, &w->parked))
		return false;
	w->packet = w->parked.packet;
	w->from = w->parked.from;
	w->gnb = w->parked.gnb;
	w->side = w->parked.side;
	copy(w->in, w->parked.ip + (opaque(w->packet.sctp_at - ETH_HLEN) & (OUT_MAX - 1)), w->packet.sctp_len);
	return true;
}

// Clears the flag, unless a packet was parked after the last one was taken.
static __always_inline void close_parking(struct work *w, struct control *c)
{
	__sync_lock_test_and_set(&c->has_parked, false);
	if (!bpf_map_peek_elem(&parking, &w->parked))
		READ_ONCE(c->has_parked) = true;
}

__global int punt_unparked(struct work *w, struct control *c, struct cpu *cpu, enum punt reason)
{
	if (!w || !c || !cpu)
		return 0;
	struct punt_header header = punt_header_of(w, c, reason);
	w->parked.punt = header;
	__u64 len = header.len;
	if (is_share_used_up(c, header))
		return drop(cpu, drop_punt_share);
	if (!is_length(len, max_mtu) || bpf_ringbuf_output(&punts, &w->parked.punt, sizeof(header) + len, BPF_RB_NO_WAKEUP))
		return drop(cpu, drop_punt_ring_full);
	count_punt(c, cpu, header);
	return 0;
}
