// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Ethernet and IP: finding the SCTP packet in a frame, and framing one.
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "bytes.h"
#include "work.h"

#define SCTP_HEADER 12
#define IPV4_MAPPED 0xffff0000ull

enum frame {
	frame_other,
	frame_sctp,
	frame_damaged, // SCTP, but its IP header cannot be trusted
	frame_first_fragment,
	frame_later_fragment,
	frame_too_big, // an ICMP error that asks for smaller SCTP packets
};

static __always_inline __u64 *words_of(const struct address *a)
{
	return (__u64 *)a->bytes;
}

static __always_inline bool same_address(const struct address *a, const struct address *b)
{
	return words_of(a)[1] == words_of(b)[1] && words_of(a)[0] == words_of(b)[0];
}

static __always_inline bool is_ipv4(const struct address *a)
{
	return !words_of(a)[0] && (__u32)words_of(a)[1] == IPV4_MAPPED;
}

static __always_inline void map_ipv4(struct address *a, __be32 ip)
{
	words_of(a)[0] = 0;
	words_of(a)[1] = (__u64)ip << 32 | IPV4_MAPPED;
}

static __always_inline __u16 ipv4_sum(const struct iphdr *ip)
{
	const volatile __u32 *word = (void *)ip;
	__u64 sum = (__u64)word[0] + word[1] + word[2] + word[3] + word[4];
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

// Tells whether the ICMP message at `at` has this type and code, and quotes SCTP.
static __always_inline bool quotes_sctp(struct xdp_md *ctx, __u32 at, __u16 type_and_code, const __u32 protocol_at)
{
	__u8 icmp[8 + 10] __attribute__((aligned(2)));
	return !bpf_xdp_load_bytes(ctx, at, icmp, sizeof(icmp)) && get16(icmp) == type_and_code &&
	       icmp[8 + protocol_at] == IPPROTO_SCTP;
}

static __always_inline enum frame parse_ipv4(struct xdp_md *ctx, struct packet *p, struct iphdr *ip, void *end)
{
	if ((void *)(ip + 1) > end || ip->version != 4 || ip->ihl < 5)
		return frame_other;
	if (ip->protocol != IPPROTO_SCTP && ip->protocol != IPPROTO_ICMP)
		return frame_other;
	p->ipv6 = false;
	map_ipv4(&p->src, ip->saddr);
	map_ipv4(&p->dst, ip->daddr);
	p->ip_len = bpf_ntohs(ip->tot_len);
	p->sctp_at = ETH_HLEN + ip->ihl * 4;

	if (ip->protocol == IPPROTO_ICMP)
		return quotes_sctp(ctx, p->sctp_at, 3 << 8 | 4, 9) ? frame_too_big : frame_other;
	if (unlikely(ip->frag_off & bpf_htons(0x1fff)))
		return frame_later_fragment;
	if (unlikely(ip->ihl == 5 && ipv4_sum(ip)))
		return frame_damaged;
	return ip->frag_off & bpf_htons(0x2000) ? frame_first_fragment : frame_sctp;
}

static __always_inline enum frame parse_ipv6(struct xdp_md *ctx, struct packet *p, struct ipv6hdr *ip, void *end)
{
	if ((void *)(ip + 1) > end || ip->version != 6)
		return frame_other;
	p->ipv6 = true;
	__builtin_memcpy(&p->src, __builtin_assume_aligned(&ip->saddr, 8), 16);
	__builtin_memcpy(&p->dst, __builtin_assume_aligned(&ip->daddr, 8), 16);
	p->ip_len = sizeof(*ip) + bpf_ntohs(ip->payload_len);
	p->sctp_at = ETH_HLEN + sizeof(*ip);

	enum frame frame = frame_sctp;
	__u8 next = ip->nexthdr;
	for (int i = 0; i < 6; i++) {
		if (next == IPPROTO_SCTP)
			return frame;
		if (next == IPPROTO_ICMPV6)
			return quotes_sctp(ctx, p->sctp_at, 2 << 8, 6) ? frame_too_big : frame_other;
		if (next != IPPROTO_HOPOPTS && next != IPPROTO_ROUTING && next != IPPROTO_DSTOPTS && next != IPPROTO_FRAGMENT)
			break;
		__u8 header[4] __attribute__((aligned(2)));
		if (bpf_xdp_load_bytes(ctx, p->sctp_at, header, sizeof(header)))
			break;
		if (next == IPPROTO_FRAGMENT) {
			if (get16(header + 2) & 0xfff8)
				return header[0] == IPPROTO_SCTP ? frame_later_fragment : frame_other;
			frame = frame_first_fragment;
			header[1] = 0;
		}
		next = header[0];
		p->sctp_at += (header[1] + 1) * 8;
	}
	return frame_other;
}

// Fills w->packet and, where the frame has an SCTP header, copies what follows IP to w->in.
__global enum frame parse_frame(struct xdp_md *ctx, struct work *w)
{
	void *end = (void *)(long)ctx->data_end;
	struct ethhdr *eth = (void *)(long)ctx->data;
	if (!w || (void *)(eth + 1) > end)
		return frame_other;
	struct packet *p = &w->packet;
	__u32 frame_len = end - (void *)eth;

	enum frame frame = frame_other;
	if (eth->h_proto == bpf_htons(ETH_P_IP))
		frame = parse_ipv4(ctx, p, (void *)(eth + 1), end);
	else if (eth->h_proto == bpf_htons(ETH_P_IPV6))
		frame = parse_ipv6(ctx, p, (void *)(eth + 1), end);
	if (frame == frame_other)
		return frame;

	bool sane = ETH_HLEN + p->ip_len <= frame_len && p->sctp_at < ETH_HLEN + p->ip_len;
	if (unlikely(frame == frame_later_fragment || frame == frame_too_big))
		return sane ? frame : frame_other;
	p->sctp_len = ETH_HLEN + p->ip_len - p->sctp_at;
	if (unlikely(!sane || (p->sctp_len < SCTP_HEADER && frame == frame_sctp))) {
		frame = frame_damaged;
		p->sctp_len = 4; // the ports still say whose it is
	}
	__u64 len = p->sctp_len < IN_MAX ? p->sctp_len : IN_MAX;
	if (!is_length(len, IN_MAX) || bpf_xdp_load_bytes(ctx, p->sctp_at, w->in, len))
		return frame_other;
	p->src_port = get16(w->in);
	p->dst_port = get16(w->in + 2);
	p->tag = get32(w->in + 4);
	return frame;
}

static __always_inline __u32 ip_header_len(const struct path *path)
{
	return is_ipv4(&path->peer) ? sizeof(struct iphdr) : sizeof(struct ipv6hdr);
}

static __always_inline void put_macs(__u8 *frame, struct hop *hop)
{
	*(__u64 *)frame = *(__u64 *)hop;
	*(__u32 *)(frame + 8) = *((__u32 *)hop + 2);
}

// Writes to w->out the IP header, and the EtherType before it, of a packet with so much in it.
static __always_inline void put_ip_header(struct work *w, const struct address *src, const struct address *dst, __u8 protocol, __u32 len)
{
	__u8 *ip = w->out + ETH_HLEN;
	if (is_ipv4(dst)) {
		put16(ip - 2, ETH_P_IP);
		put32(ip, 0x45000000 | w->traffic_class << 16 | (sizeof(struct iphdr) + len));
		put32(ip + 4, 0x4000); // Don't Fragment
		put32(ip + 8, 64 << 24 | protocol << 16);
		*(__u32 *)(ip + 12) = words_of(src)[1] >> 32;
		*(__u32 *)(ip + 16) = words_of(dst)[1] >> 32;
		*(__u16 *)(ip + 10) = ipv4_sum((void *)ip);
	} else {
		put16(ip - 2, ETH_P_IPV6);
		put32(ip, 0x60000000 | w->traffic_class << 20);
		put32(ip + 4, len << 16 | protocol << 8 | 64);
		*(struct address *)(ip + 8) = *src;
		*(struct address *)(ip + 24) = *dst;
	}
}

static __always_inline struct interface find_interface(struct control *c, __u32 ifindex)
{
#pragma nounroll
	for (int i = 0; i < max_interfaces; i++) {
		__u64 entry = READ_ONCE(*(__u64 *)&c->interfaces[i]);
		if ((__u32)entry == ifindex || !entry)
			return *(struct interface *)&entry;
	}
	return (struct interface){};
}
