// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Handing packets to the daemon, and dropping them.
#pragma once

#include "ip.h"

// A sender may always have this much in the ring. Beyond it, it needs the ring half empty.
#define SHARE_ASSURED 16384

static __always_inline int drop(struct cpu *cpu, enum drop reason)
{
	cpu->counters.drops[reason & 15]++;
	return XDP_DROP;
}

// Each association has its own share of the ring. Strangers have one for each address, since
// they can choose their ports.
static __always_inline __u32 share_of(struct work *w, struct control *c)
{
	__u64 *src = words_of(&w->packet.src);
	__u64 who = w->from ? w->from : (src[0] * 0x9e3779b97f4a7c15) ^ src[1];
	who = (who ^ c->secret) * 0xd6e8feb86659fd93;
	__u32 half = max_punt_shares / 2;
	return (((who ^ who >> 32) * 0x9e3779b97f4a7c15 >> 48) & (half - 1)) | (w->from ? half : 0);
}

static __always_inline bool submit(struct xdp_md *ctx, struct punt_header header, const __u32 room)
{
	__u8 *record = bpf_ringbuf_reserve(&punts, sizeof(header) + room, 0);
	if (!record)
		return false;
	*(struct punt_header *)record = header;
	__u64 len = header.len;
	if (is_length(len, room))
		bpf_xdp_load_bytes(ctx, ETH_HLEN, record + sizeof(header), len);
	bpf_ringbuf_submit(record, 0);
	return true;
}

static __always_inline struct punt_header punt_header_of(struct work *w, struct control *c, enum punt reason)
{
	return (struct punt_header){
		.len = w->packet.ip_len,
		.share = share_of(w, c),
		.reason = reason,
		.offloaded = w->packet.from.offloaded,
	};
}

static __always_inline __s32 *share_at(struct control *c, struct punt_header header)
{
	return &c->punted_bytes[opaque(header.share) & (max_punt_shares - 1)];
}

static __always_inline bool is_share_used_up(struct control *c, struct punt_header header)
{
	__s32 used = READ_ONCE(*share_at(c, header));
	if (used <= SHARE_ASSURED)
		return false;
	__u64 half = bpf_ringbuf_query(&punts, BPF_RB_RING_SIZE) / 2;
	return bpf_ringbuf_query(&punts, BPF_RB_AVAIL_DATA) > half || used > half / 2;
}

static __always_inline void count_punt(struct control *c, struct cpu *cpu, struct punt_header header)
{
	__sync_fetch_and_add(share_at(c, header), header.len);
	cpu->counters.punts[header.reason & 31]++;
}

// Copies the frame's IP packet to the ring, or counts it as dropped.
__global bool copy_to_daemon(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, enum punt reason)
{
	if (!w || !c || !cpu)
		return false;
	struct punt_header header = punt_header_of(w, c, reason);
	if (is_share_used_up(c, header)) {
		drop(cpu, drop_punt_share);
		return false;
	}

	// Verifier workaround: a reservation's size must be a constant.
	bool done = header.len <= 176	? submit(ctx, header, 176)
		    : header.len <= 496 ? submit(ctx, header, 496)
		    : header.len <= 1520 ? submit(ctx, header, 1520)
		    : header.len <= 9200 ? submit(ctx, header, 9200)
					 : submit(ctx, header, 65584);
	if (!done) {
		drop(cpu, drop_punt_ring_full);
		return false;
	}
	count_punt(c, cpu, header);
	return true;
}

static __always_inline int punt_packet(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, enum punt reason)
{
	copy_to_daemon(ctx, w, c, cpu, reason);
	return XDP_DROP;
}

// Makes the daemon look at the watched associations now.
static __always_inline void wake_daemon(struct cpu *cpu)
{
	struct punt_header header = {.reason = punt_tick};
	if (!bpf_ringbuf_query(&punts, BPF_RB_AVAIL_DATA) && !bpf_ringbuf_output(&punts, &header, sizeof(header), 0))
		cpu->counters.punts[punt_tick]++;
}

// Has the daemon take what an association has deferred, and send what it has queued. Without room
// in the ring, its tick does.
static __always_inline void call_daemon(struct cpu *cpu, association_id id)
{
	struct {
		struct punt_header header;
		association_id id;
	} record = {{.len = sizeof(id), .reason = punt_tick}, id};
	if (!bpf_ringbuf_output(&punts, &record, sizeof(record), 0))
		cpu->counters.punts[punt_tick]++;
}

static __always_inline bool is_service(struct packet *p, enum side side, __u16 port)
{
	struct service key = {.local = p->dst, .port = port, .side = side};
	return bpf_map_lookup_elem(&services, &key);
}

static __always_inline bool is_allowed(struct control *c, struct packet *p)
{
	if (!c->allow_list)
		return true;
	struct prefix key = {.bits = 128};
	__builtin_memcpy(key.bytes, p->src.bytes, sizeof(key.bytes));
	return bpf_map_lookup_elem(&allowed, &key);
}
