// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// What is due on an association, and the frame that carries it.
#pragma once

#include "fill.h"

// A SACK sent while the daemon holds chunks would lack their gap blocks.
static __always_inline __u32 owed_sack_size(struct association *a)
{
	return a->unacked_packets && !is_held_by_daemon(a) ? SACK_HEADER + 4 * a->duplicate_count : 0;
}

__global bool is_due(struct work *w, struct association *a)
{
	if (!w || !a || a->state != state_established)
		return false;
	return is_data_due(w, a) || (a->ack_now && owed_sack_size(a));
}

static __always_inline struct path *next_path(struct association *a)
{
	return path_of(a, may_send_data(a) ? a->live_path : a->heard_path);
}

static __always_inline void put_sack(__u8 *chunk, struct association *a, __u32 size)
{
	put32(chunk, CHUNK_SACK << 24 | size);
	put32(chunk + 4, a->received_tsn);
	struct docket *docket = unlikely(a->held) ? docket_at(a->docket) : 0;
	put32(chunk + 8, a->window - (docket ? docket->backlog.bytes : 0));
	put32(chunk + 12, a->duplicate_count);
	if (unlikely(a->duplicate_count))
		for (int i = 0; i < max_duplicates; i++)
			put32(chunk + SACK_HEADER + 4 * i, a->duplicates[i]);
	a->unacked_packets = 0;
	a->unacked_bytes = 0;
	a->duplicate_count = 0;
	a->ack_now = false;
}

// An errand has the daemon's counters, but what it relays is the kernel's.
static __always_inline void count_relayed(struct work *w, struct cpu *cpu, enum side origin, __u8 procedure)
{
	__u64 side = opaque(origin) & 1;
	if (likely(!w->is_errand)) {
		cpu->counters.relayed[side][procedure]++;
		return;
	}
	struct cpu *interruptible = this_cpu();
	if (interruptible)
		__sync_fetch_and_add(&interruptible->counters.relayed[side][procedure], 1);
}

// Moves the first unsent chunk to w->out if it ends by `end` and the peer has room for it.
__global bool put_data(struct work *w, struct cpu *cpu, struct association *a, __u32 end)
{
	if (!w || !cpu || !a)
		return false;
	struct cell *cell = cell_at(a->unsent);
	if (!cell)
		return false;
	__u32 len = cell->len, size = chunk_size(len);
	if (w->out_len + size > end || a->flight + size > a->peer_window)
		return false;

	__u8 *chunk = out_at(w, w->out_len);
	put32(chunk, CHUNK_DATA << 24 | cell->flags << 16 | (DATA_HEADER + len));
	put32(chunk + 4, cell->tsn);
	put32(chunk + 8, cell->stream << 16 | cell->ssn);
	put32(chunk + 12, PPID_NGAP);
	copy(chunk + DATA_HEADER, cell_data(cell), len);
	put32(out_at(w, w->out_len + DATA_HEADER + len), 0);
	w->out_len += size;
	if (cell->marks & mark_uncounted)
		count_relayed(w, cpu, !a->side, cell_data(cell)[1]);
	cell->marks = 0;

	if (a->sent_tsn == a->acked_tsn)
		a->t3_from = w->now;
	if (!a->timed_at) {
		a->timed_at = w->now;
		a->timed_tsn = cell->tsn;
	}
	a->sent_tsn = cell->tsn;
	a->unsent = cell->next;
	a->unsent_bytes -= size;
	a->flight += size;
	return a->unsent;
}

// Builds the next frame of an association that is due in w->out, and counts it as sent. It fails
// if the next hop is unknown or the first chunk no longer fits the path.
__global bool compose(struct work *w, struct cpu *cpu, struct association *a)
{
	if (!w || !a)
		return false;
	bool with_data = may_send_data(a);
	struct path *path = path_of(a, with_data ? a->live_path : a->heard_path);
	struct hop *hop = hop_of(path);
	if (!hop)
		return false;
	w->out_ifindex = READ_ONCE(hop->ifindex);
	if (!w->out_ifindex)
		return false;

	__u32 sctp_at = ETH_HLEN + ip_header_len(path), end = ETH_HLEN + path->mtu;
	__u8 *sctp = out_at(w, sctp_at);
	put32(sctp, a->local_port << 16 | a->peer_port);
	put32(sctp + 4, a->peer_tag);
	put32(sctp + 8, 0);
	__u32 sack = owed_sack_size(a);
	if (sack)
		put_sack(sctp + SCTP_HEADER, a, sack);
	w->out_len = sctp_at + SCTP_HEADER + sack;
	if (with_data) {
		note_overlap(w, a);
#pragma nounroll
		for (int i = 0; i < max_mtu / (DATA_HEADER + 4); i++)
			if (!put_data(w, cpu, a, end))
				break;
	}

	__u32 sctp_len = w->out_len - sctp_at;
	if (sctp_len == SCTP_HEADER)
		return false;
	*(__u32 *)(sctp + 8) = crc32c(sctp, sctp_len, size_large_cell);
	put_macs(w->out, hop);
	put_ip_header(w, &path->local, &path->peer, IPPROTO_SCTP, sctp_len);
	return true;
}
