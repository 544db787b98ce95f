// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The part of SCTP (RFC 9260) that an association in good order needs. The sctp package is the
// whole, over the same structs.
#pragma once

#include "cells.h"
#include "index.h"
#include "ip.h"
#include "owner.h"

#define CHUNK_DATA 0
#define CHUNK_SACK 3
#define CHUNK_HEARTBEAT 4
#define CHUNK_HEARTBEAT_ACK 5
#define DATA_HEADER 16
#define SACK_HEADER 16
#define DATA_END 1
#define DATA_BEGIN 2
#define DATA_WHOLE (DATA_BEGIN | DATA_END)
#define DATA_IMMEDIATE 8
#define PPID_NGAP 60

// An owed SACK stops waiting for DATA to ride on after this much, lest the sender's cwnd stall.
#define ACK_AFTER_PACKETS 16
#define ACK_AFTER_BYTES 2400
#define ACK_AFTER_BYTES_IN_BURST 9600

#define SACK_MOST 4096 // chunks that one SACK may acknowledge here

static __always_inline struct path *path_of(struct association *a, __u8 index)
{
	return &a->paths[opaque(index) & (max_paths - 1)];
}

// The next hop of a path on which the kernel may send.
static __always_inline struct hop *hop_of(struct path *path)
{
	return path->way == way_direct ? lookup(hops, path->hop) : 0;
}

// §7.3: a chunk is cut to fit any path that it may have to take.
static __always_inline __u32 cutting_mtu(struct association *a, struct path *live)
{
	return a->narrowest_mtu && a->narrowest_mtu < live->mtu ? a->narrowest_mtu : live->mtu;
}

static __always_inline __u32 chunk_size(__u32 len)
{
	return DATA_HEADER + pad4(len);
}

// Returns id if the packet belongs to that association, and notes the path it came by.
__global association_id match_association(struct work *w, association_id id)
{
	struct association *a = lookup(associations, id);
	if (!w || !a)
		return 0;
	struct packet *p = &w->packet;
	if (a->local_tag != p->tag || a->local_port != p->dst_port || a->peer_port != p->src_port || a->state == state_closed)
		return 0;
	for (int i = 0; i < max_paths; i++) {
		if (a->paths[i].state != path_state_unused && same_address(&a->paths[i].peer, &p->src)) {
			p->path = i;
			w->gnb = a->gnb;
			w->side = a->side;
			return id;
		}
	}
	return 0;
}

__global association_id find_association(struct work *w, struct control *c)
{
	if (!w || !c)
		return 0;
	__u64 hash = hash_key(c, key_tag, 0, w->packet.tag);
	INDEX_FIND(c, hash, slot, match_association(w, slot));
	return 0;
}

// Linux leaves the CRC32c to the device, and a virtual device leaves it zero.
__global bool check_crc(struct work *w)
{
	if (!w)
		return false;
	__u32 *field = (__u32 *)(w->in + 8);
	__u32 sum = *field;
	*field = 0;
	w->packet.unsummed = !sum && w->packet.from.offloaded;
	return w->packet.unsummed || crc32c(w->in, w->packet.sctp_len, IN_MAX) == sum;
}

// §6.3.1, rules C2 and C3.
static __always_inline void measure_round_trip(struct association *a, instant now)
{
	__u32 rtt = (__u64)(now - a->timed_at) / 1000 + 1;
	a->timed_at = 0;
	a->backoff = 0;
	if (!a->srtt_us) {
		a->srtt_us = rtt;
		a->rttvar_us = rtt / 2;
		return;
	}
	__u32 error = rtt > a->srtt_us ? rtt - a->srtt_us : a->srtt_us - rtt;
	a->rttvar_us += error / 4 - a->rttvar_us / 4;
	a->srtt_us += rtt / 8 - a->srtt_us / 8;
}

// §7.2.1 and §7.2.2: the window grows only while it is what limits the sender.
static __always_inline void grow_cwnd(struct association *a, __u32 flight_before)
{
	__u32 acked = flight_before - a->flight;
	__u32 mtu = path_of(a, a->live_path)->mtu;
	bool limited = flight_before >= a->cwnd;
	if (a->cwnd <= a->ssthresh) {
		if (limited)
			a->cwnd += acked < mtu ? acked : mtu;
	} else {
		a->partial_bytes_acked += acked;
		if (a->partial_bytes_acked >= a->cwnd) {
			a->partial_bytes_acked = limited ? a->partial_bytes_acked - a->cwnd : a->cwnd;
			if (limited)
				a->cwnd += mtu;
		}
	}
	if (!a->flight)
		a->partial_bytes_acked = 0;
}

// Frees the oldest chunk, which was sent and is acknowledged.
__global int free_head(struct association *a, struct control *c, struct cpu *cpu)
{
	if (!a || !c || !cpu)
		return 0;
	cell_id id = a->head;
	struct cell *cell = cell_at(id);
	if (!cell)
		return 0;
	__u32 size = chunk_size(cell->len);
	a->head = cell->next;
	a->flight -= size;
	a->queued_bytes -= size;
	a->queued_cells--;
	a->acked_tsn++;
	free_cell(c, cpu, cell, id);
	return 0;
}

struct freeing {
	struct association *a;
	struct control *c;
	struct cpu *cpu;
};

static long free_another(__u32 i, struct freeing *f)
{
	free_head(f->a, f->c, f->cpu);
	return 0;
}

// §6.2.1, for a SACK that acknowledges nothing unsent. Its gap block, if it has one, frees nothing.
__global int apply_sack(struct work *w, struct association *a, struct control *c, struct cpu *cpu)
{
	if (!w || !a)
		return 0;
	a->peer_window = w->sack_window;
	if (unlikely(a->gap_reports | w->gap_reports)) {
		a->gap_reports = w->gap_reports;
		a->gap_end = w->gap_end;
	}
	if (w->sack_tsn == a->acked_tsn)
		return 0;

	__u32 flight_before = a->flight;
	free_head(a, c, cpu);
	if (a->acked_tsn != w->sack_tsn)
		bpf_loop(w->sack_tsn - a->acked_tsn, free_another, &(struct freeing){a, c, cpu}, 0);
	if (!a->head)
		a->tail = 0;
	if (a->timed_at && (__s32)(a->acked_tsn - a->timed_tsn) >= 0)
		measure_round_trip(a, w->now);
	a->t3_from = w->now;
	grow_cwnd(a, flight_before);
	return 0;
}

// Takes note of the packet's DATA, and decides how soon it is acknowledged (§6.2).
static __always_inline void receive_data(struct work *w, struct association *a)
{
	a->received_tsn = w->received_tsn;
	if (path_of(a, w->packet.path)->state != path_state_unconfirmed)
		a->heard_path = w->packet.path;
	if (!a->unacked_packets)
		a->unacked_since = w->now;
	if (a->unacked_packets < ACK_AFTER_PACKETS)
		a->unacked_packets++;
	if (a->unacked_bytes < ACK_AFTER_BYTES_IN_BURST)
		a->unacked_bytes += w->received_bytes;
	if (unlikely(w->duplicate_count)) {
		a->repeated = true;
		a->duplicate_count = w->duplicate_count;
		__builtin_memcpy(a->duplicates, w->duplicates, sizeof(a->duplicates));
	}
	__u32 most_bytes = w->expects_more ? ACK_AFTER_BYTES_IN_BURST : ACK_AFTER_BYTES;
	bool has_waited_enough = a->unacked_packets >= ACK_AFTER_PACKETS || a->unacked_bytes >= most_bytes;
	if (w->ack_now || !w->may_wait || has_waited_enough)
		a->ack_now = true;
}

// Appends a filled cell to the send queue. Stream 0 is for node messages.
static __always_inline void enqueue(struct association *a, struct cell *cell, cell_id id, bool for_ue, __u8 stream_key)
{
	__u32 stream = for_ue && a->out_streams > 1 ? 1 + stream_key % (a->out_streams - 1u) : 0;
	cell->next = 0;
	cell->tsn = a->next_tsn++;
	cell->stream = stream;
	cell->ssn = a->ssn[opaque(stream) & (max_streams - 1)]++;
	cell->flags = DATA_WHOLE;

	struct cell *tail = cell_at(a->tail);
	if (tail)
		tail->next = id;
	else
		a->head = id;
	a->tail = id;
	if (!a->unsent)
		a->unsent = id;
	__u32 size = chunk_size(cell->len);
	a->queued_cells++;
	a->queued_bytes += size;
	a->unsent_bytes += size;
}

// §6.1, rules A and B. A window that is too small for the first chunk is the daemon's to probe.
static __always_inline bool may_send_data(struct association *a)
{
	if (!a->unsent || a->recovering || a->flight >= a->cwnd)
		return false;
	if (likely(a->flight + a->unsent_bytes <= a->peer_window))
		return true;
	struct cell *first = cell_at(a->unsent);
	return first && a->flight + chunk_size(first->len) <= a->peer_window;
}

// Zero unless all that is held is what the kernel has deferred.
static __always_inline cell_id docket_of(struct association *a)
{
	return a->held && daemon_runs_errands() ? a->docket : 0;
}

static __always_inline bool is_held_by_daemon(struct association *a)
{
	return unlikely(a->held) && !docket_of(a);
}
