// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Planning a packet. Each message is checked and copied to a cell, but no association changes.
// UE connections do change, since a later message of the bundle may depend on that, and
// abandon() changes them back. Nobody sees it meanwhile: the gNB is owned.
#pragma once

#include "plan_message.h"

// Plans to relay the next DATA chunk in order, or else to defer it.
static __always_inline enum punt plan_data(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a, __u8 flags)
{
	if (unlikely((flags & DATA_WHOLE) != DATA_WHOLE || w->backlog.is_open))
		return plan_deferral(w, c, cpu, a, punt_fragmented);
	w->before_message = w->progress;
	enum punt reason = plan_message(w, c, cpu, g, a);
	if (likely(!reason))
		return punt_none;
	take_back_message(w, c, cpu, g);
	return plan_deferral(w, c, cpu, a, reason);
}

#define GAP_REPORTS_MOST 2 // §7.2.4: the third means a loss

// Packets that two CPUs send can overtake each other, and the gap then closes at once. So the first
// reports of one gap are only counted, for the daemon to go on from. That needs room to send more:
// what a gap block acknowledges stays in flight here, and must not keep the third report from coming.
__global enum punt plan_gap(struct work *w, struct association *a)
{
	if (!w || !a || !daemon_runs_errands())
		return punt_recovery;
	__u8 *block = in_at(w, w->cursor + SACK_HEADER);
	__u32 start = get16(block), end = get16(block + 2);
	bool is_sound = start > 1 && start <= end && end <= a->sent_tsn - w->sack_tsn;
	bool has_room = a->flight < a->cwnd && a->flight + max_mtu <= w->sack_window;
	if (!is_sound || !has_room)
		return punt_recovery;

	__u32 earlier = w->sack_tsn == a->acked_tsn ? a->gap_reports : 0;
	bool is_news = !earlier || end > a->gap_end;
	w->gap_reports = earlier + is_news;
	w->gap_end = is_news ? end : a->gap_end;
	return w->gap_reports > GAP_REPORTS_MOST ? punt_recovery : punt_none;
}

static __always_inline enum punt plan_sack(struct work *w, struct association *a, const __u8 *chunk, __u32 len)
{
	if (w->has_sack || len != SACK_HEADER + 4 * (get16(chunk + 12) + get16(chunk + 14)))
		return punt_malformed;
	if (get16(chunk + 12) > 1 || a->recovering)
		return punt_recovery;
	w->sack_tsn = get32(chunk + 4);
	w->sack_window = get32(chunk + 8);
	__s32 acked = w->sack_tsn - a->acked_tsn;
	if (acked > (__s32)(a->sent_tsn - a->acked_tsn))
		return punt_malformed;
	if (acked > SACK_MOST)
		return punt_oversized;
	w->has_sack = acked >= 0; // §6.2.1 D: an overtaken SACK is ignored
	w->gap_reports = 0;
	return unlikely(get16(chunk + 12)) && w->has_sack ? plan_gap(w, a) : punt_none;
}

// Plans the chunk at w->cursor and moves past it.
__global enum punt plan_chunk(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a)
{
	if (!w || !a)
		return punt_malformed;
	__u8 *chunk = in_at(w, w->cursor);
	__u32 len = get16(chunk + 2), next = w->cursor + pad4(len);
	if (chunk[0] != CHUNK_DATA && chunk[0] != CHUNK_SACK)
		return punt_control_chunk;
	if (len < DATA_HEADER + (chunk[0] == CHUNK_DATA) || next > w->packet.sctp_len)
		return punt_malformed;

	enum punt verdict = punt_none;
	if (chunk[0] == CHUNK_SACK) {
		verdict = plan_sack(w, a, chunk, len);
	} else {
		tsn number = get32(chunk + 4);
		__s32 ahead = number - w->received_tsn;
		if (ahead > 1 || (a->held && !w->docket))
			return punt_out_of_order;
		if (get16(chunk + 8) >= a->in_streams)
			return punt_malformed;
		w->received_bytes += len;
		if (chunk[1] & DATA_IMMEDIATE)
			w->ack_now = true;
		if (unlikely(ahead < 1)) {
			w->ack_now = true;
			if (w->duplicate_count < max_duplicates)
				w->duplicates[opaque(w->duplicate_count++) & (max_duplicates - 1)] = number;
		} else {
			w->received_tsn = number;
			verdict = plan_data(w, c, cpu, g, a, chunk[1]);
		}
	}
	w->cursor = next;
	return verdict;
}

__global enum punt plan_packet(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a)
{
	if (!w || !g || !a)
		return punt_malformed;
	w->has_sack = w->ack_now = w->calls_daemon = false;
	w->duplicate_count = w->received_bytes = w->first_front_id = w->claimed_at = 0;
	w->received_tsn = a->received_tsn;
	w->progress = (struct progress){.admit_at = g->admit_at, .arrivals = g->arrivals};
	read_docket(w, a);
	w->cursor = SCTP_HEADER;
	// It was found before it was owned, so it may have changed since.
	if (a->state != state_established || a->local_tag != w->packet.tag || a->gnb != w->gnb)
		return punt_not_established;
#pragma nounroll
	for (int i = 0; i <= PLAN_MAX; i++) {
		enum punt verdict = plan_chunk(w, c, cpu, g, a);
		if (verdict || w->cursor >= w->packet.sctp_len)
			return verdict;
	}
	return punt_oversized;
}

// Takes back all that was planned, the front IDs too unless another CPU has claimed one since.
__global int abandon(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a)
{
	if (!w || !c || !cpu || !a)
		return 0;
	abandon_docket(w, c, cpu, a);
#pragma nounroll
	for (__u32 i = 0; i < PLAN_MAX && w->progress.planned_count; i++)
		abandon_message(w, c, cpu, g, --w->progress.planned_count);
	if (w->progress.last_front_id != w->first_front_id)
		__sync_val_compare_and_swap(&c->last_front_id, w->progress.last_front_id, w->first_front_id);
	return 0;
}
