// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Taking a datagram of the session from the other host: the twin of internal/pair/receive.go. Any
// other goes on to the daemon, which names what is wrong with it.
#pragma once

#include "send.h"

#define EARLY_MOST 128 // datagrams that one run joins on

// Copies the UDP payload to w->in if it is from the other host's end to ours, and gives its length.
__global __u32 read_datagram(struct xdp_md *ctx, struct work *w)
{
	struct pair *p = the_pair();
	void *end = (void *)(long)ctx->data_end;
	struct ethhdr *eth = (void *)(long)ctx->data;
	if (!p || !w || (void *)(eth + 1) + sizeof(struct ipv6hdr) + sizeof(struct udphdr) > end)
		return 0;
	struct packet *packet = &w->packet;
	struct udphdr *udp;
	if (eth->h_proto == bpf_htons(ETH_P_IP)) {
		struct iphdr *ip = (void *)(eth + 1);
		if (ip->ihl != 5 || ip->protocol != IPPROTO_UDP || ip->frag_off & bpf_htons(0x3fff))
			return 0;
		map_ipv4(&packet->src, ip->saddr);
		map_ipv4(&packet->dst, ip->daddr);
		udp = (void *)(ip + 1);
	} else {
		struct ipv6hdr *ip = (void *)(eth + 1);
		if (eth->h_proto != bpf_htons(ETH_P_IPV6) || ip->nexthdr != IPPROTO_UDP)
			return 0;
		__builtin_memcpy(&packet->src, __builtin_assume_aligned(&ip->saddr, 8), 16);
		__builtin_memcpy(&packet->dst, __builtin_assume_aligned(&ip->daddr, 8), 16);
		udp = (void *)(ip + 1);
	}
	bool has_our_ports = udp->source == bpf_htons(p->port) && udp->dest == bpf_htons(p->port);
	if (!has_our_ports || !same_address(&packet->src, &p->peer) || !same_address(&packet->dst, &p->local))
		return 0;
	__u64 len = bpf_ntohs(udp->len) - sizeof(*udp);
	if (!is_length(len, max_mtu) || bpf_xdp_load_bytes(ctx, datagram_at(p), w->in, len))
		return 0;
	return len;
}

static __always_inline bool is_of_session(struct work *w, struct pair *p, __u32 len)
{
	struct datagram *d = (void *)w->in;
	if (len % 8 || len <= sizeof(*d) + MAC_SIZE || d->version != pair_version || d->session != p->session)
		return false;
	return siphash((void *)w->in, len - MAC_SIZE) == *(__u64 *)in_at(w, len - MAC_SIZE);
}

static __always_inline __u64 *early_slot(struct pair *p, log_offset start)
{
	return &p->early[opaque(start * 0x9e3779b97f4a7c15 >> 32) & (pair_early_slots - 1)];
}

// Moves pair.received over a stretch that has arrived, if it reaches it, or else over an early one.
__global bool join_on(log_offset start, log_offset end)
{
	struct pair *p = the_pair();
	if (!p)
		return false;
	log_offset received = READ_ONCE(p->received);
	__u64 early = READ_ONCE(*early_slot(p, received));
	if (received - start >= end - start)
		end = early >> 16 << 16 == received << 16 ? received + (__u16)early : received;
	__sync_val_compare_and_swap(&p->received, received, end);
	return end != received;
}

__global int take_log(struct work *w, __u32 len)
{
	struct pair *p = the_pair();
	if (!p || !w)
		return 0;
	log_offset start = ((struct datagram *)w->in)->offset, end = start + len;
	if (!is_between(READ_ONCE(p->received), end, READ_ONCE(p->applied) + pair_ring_size)) {
		p->repeats += end <= p->received;
		return 0;
	}
	put_words(ring_log, start, (void *)w->in + sizeof(struct datagram), len);
	if (start > READ_ONCE(p->received))
		__sync_lock_test_and_set(early_slot(p, start), start << 16 | len);
#pragma nounroll
	for (int i = 0; i < EARLY_MOST; i++)
		if (!join_on(start, end))
			break;
	return 0;
}

static __always_inline void take_confirmation(struct work *w, struct pair *p, struct cpu *cpu)
{
	struct datagram *d = (void *)w->in;
	if (d->offset > READ_ONCE(p->reserved))
		return;
	raise_to(&p->confirmed, d->offset);
	raise_to(&p->applied_there, *(log_offset *)(d + 1));
	log_offset awaited = READ_ONCE(p->awaited);
	if (awaited && awaited <= d->offset && __sync_val_compare_and_swap(&p->awaited, awaited, 0) == awaited)
		call_daemon(cpu, 0);
}

// Gives the verdict on a frame that is no SCTP.
__global int take_from_pair(struct xdp_md *ctx, struct work *w)
{
	struct pair *p = the_pair();
	struct control *c = lookup(control, 0);
	struct cpu *cpu = this_cpu();
	if (!p || !w || !c || !cpu)
		return XDP_PASS;
	struct hop *hop = lookup(hops, p->hop);
	__u32 len = hop && READ_ONCE(hop->ifindex) ? read_datagram(ctx, w) : 0;
	if (!is_of_session(w, p, len))
		return XDP_PASS;

	struct datagram *d = (void *)w->in;
	enum stance stance = READ_ONCE(p->stance);
	begin_run(w, c);
	w->packet.from = find_interface(c, ctx->ingress_ifindex);
	w->packet.unsummed = false;
	if (d->kind == datagram_kind_log && stance >= stance_following) {
		if (stance == stance_following)
			take_log(w, len - sizeof(*d) - MAC_SIZE);
		w->owes_answer = true;
		w->shipment.is_careful = d->is_careful;
	} else if (d->kind == datagram_kind_confirmation && is_logging(p)) {
		take_confirmation(w, p, cpu);
	} else if (d->kind == datagram_kind_superseded && is_logging(p)) {
		READ_ONCE(p->resting) = true;
		end_logging(p, stance_superseded);
		call_daemon(cpu, 0);
	} else {
		return XDP_PASS;
	}
	return ship(ctx, w, c, cpu);
}
