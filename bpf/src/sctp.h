// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The part of SCTP (RFC 9260) that an association in good order needs. The sctp package is the
// whole, over the same structs.
#pragma once

#include "cells.h"
#include "index.h"
#include "ip.h"

#define CHUNK_DATA 0
#define CHUNK_SACK 3
#define CHUNK_HEARTBEAT 4
#define CHUNK_HEARTBEAT_ACK 5
#define DATA_HEADER 16
#define SACK_HEADER 16
#define DATA_WHOLE 3 // the B and E bits
#define DATA_IMMEDIATE 8
#define PPID_NGAP 60

// An owed SACK stops waiting for DATA to ride on after this much, lest the sender's cwnd stall.
#define ACK_AFTER_PACKETS 16
#define ACK_AFTER_BYTES 2400

#define SACK_MOST 4096 // chunks that one SACK may acknowledge here
#define OWNER_SPINS 4096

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

static long try_owner(__u32 i, struct gnb **g)
{
	enum owner *word = &(*g)->owner;
	enum owner owner = READ_ONCE(*word);
	if (owner == owner_none && __sync_val_compare_and_swap(word, owner_none, owner_kernel) == owner_none)
		g[1] = *g;
	return g[1] || owner == owner_daemon;
}

// Another CPU owns a gNB for one packet's time and cannot be preempted, so that is worth a short
// wait. The daemon can be, so it is not waited for.
static __always_inline bool own(struct gnb *g)
{
	if (likely(__sync_val_compare_and_swap(&g->owner, owner_none, owner_kernel) == owner_none))
		return true;
	struct gnb *wanted_and_got[2] = {g, 0};
	bpf_loop(OWNER_SPINS, try_owner, wanted_and_got, 0);
	return READ_ONCE(wanted_and_got[1]);
}

static __always_inline void disown(struct gnb *g)
{
	__sync_lock_test_and_set(&g->owner, owner_none);
}

// The caller must own the gNB: see Memory.Unwatch.
static __always_inline void watch(association_id id)
{
	__u64 *word = lookup(watched, id / 64);
	__u64 bit = 1ull << id % 64;
	if (word && !(READ_ONCE(*word) & bit))
		__sync_fetch_and_or(word, bit);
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

// §6.2.1, for a SACK without gaps that acknowledges nothing unsent.
__global int apply_sack(struct work *w, struct association *a, struct control *c, struct cpu *cpu)
{
	if (!w || !a)
		return 0;
	a->peer_window = w->sack_window;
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
static __always_inline void receive_data(struct work *w, struct association *a, struct control *c)
{
	a->received_tsn = w->received_tsn;
	if (path_of(a, w->packet.path)->state != path_state_unconfirmed)
		a->heard_path = w->packet.path;
	if (!a->unacked_packets)
		a->unacked_since = w->now;
	if (a->unacked_packets < ACK_AFTER_PACKETS)
		a->unacked_packets++;
	if (a->unacked_bytes < ACK_AFTER_BYTES)
		a->unacked_bytes += w->received_bytes;
	if (unlikely(w->duplicate_count)) {
		a->repeated = true;
		a->duplicate_count = w->duplicate_count;
		__builtin_memcpy(a->duplicates, w->duplicates, sizeof(a->duplicates));
	}
	if (w->ack_now || w->now > READ_ONCE(c->acks_until) || a->unacked_packets >= ACK_AFTER_PACKETS ||
	    a->unacked_bytes >= ACK_AFTER_BYTES)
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

// A SACK sent while the daemon holds chunks would lack their gap blocks.
static __always_inline __u32 owed_sack_size(struct association *a)
{
	return a->unacked_packets && !a->held ? SACK_HEADER + 4 * a->duplicate_count : 0;
}

static __always_inline bool is_due(struct association *a)
{
	return a->state == state_established && (may_send_data(a) || (a->ack_now && owed_sack_size(a)));
}

static __always_inline struct path *next_path(struct association *a)
{
	return path_of(a, may_send_data(a) ? a->live_path : a->heard_path);
}

static __always_inline void put_sack(__u8 *chunk, struct association *a, __u32 size)
{
	put32(chunk, CHUNK_SACK << 24 | size);
	put32(chunk + 4, a->received_tsn);
	put32(chunk + 8, a->window);
	put32(chunk + 12, a->duplicate_count);
	if (unlikely(a->duplicate_count))
		for (int i = 0; i < max_duplicates; i++)
			put32(chunk + SACK_HEADER + 4 * i, a->duplicates[i]);
	a->unacked_packets = 0;
	a->unacked_bytes = 0;
	a->duplicate_count = 0;
	a->ack_now = false;
}

static __always_inline void count_relayed(struct cpu *cpu, enum side origin, __u8 procedure)
{
	cpu->counters.relayed[opaque(origin) & 1][procedure]++;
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
		count_relayed(cpu, !a->side, cell_data(cell)[1]);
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
	put_ip_header(w, &path->local, &path->peer, sctp_len);
	return true;
}
