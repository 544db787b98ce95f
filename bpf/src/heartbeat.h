// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Answering a HEARTBEAT (RFC 9260 §8.3). This takes no ownership, so it works even if the daemon
// died as the owner.
#pragma once

#include "send.h"

// Stands for the Ethernet header of an answer that the TC program is to send.
struct heartbeat_order {
	__u64 secret;
	hop_id hop;
	__be16 ether_type;
} __attribute__((packed));

static __always_inline bool is_lone_heartbeat(struct work *w)
{
	__u8 *chunk = w->in + SCTP_HEADER;
	__u32 len = get16(chunk + 2);
	return chunk[0] == CHUNK_HEARTBEAT && len >= 8 && SCTP_HEADER + pad4(len) == w->packet.sctp_len &&
	       get16(chunk + 4) == 1 && get16(chunk + 6) >= 4 && pad4(get16(chunk + 6)) + 4 == pad4(len);
}

// Every driver that has XDP_TX honours it, but for a veth whose peer has neither GRO nor XDP.
static __always_inline bool can_turn_back(struct interface *from)
{
	return !from->native || !(from->tagged || from->offloaded);
}

// Turns a HEARTBEAT into its ACK where it lies.
__global int answer_heartbeat(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, struct association *a)
{
	if (!w || !c || !cpu || !a)
		return XDP_DROP;
	struct packet *p = &w->packet;
	struct path *path = path_of(a, p->path);
	struct hop *hop = hop_of(path);
	__u32 ifindex = hop ? READ_ONCE(hop->ifindex) : 0;
	__u64 len = p->sctp_len;
	__u32 sctp_at = ETH_HLEN + (p->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr));
	// A device without the offload would sum an unsummed frame again: see UNSUMMED_CUT.
	bool would_spoil = p->unsummed && !find_interface(c, ifindex).offloaded;
	if (!hop || !ifindex || would_spoil || !is_length(len, max_mtu) || p->sctp_at != sctp_at)
		return punt_packet(ctx, w, c, cpu, punt_control_chunk);

	READ_ONCE(a->beat_at) = w->now;
	put_macs(w->out, hop);
	put_ip_header(w, &p->dst, &p->src, IPPROTO_SCTP, len);
	put32(w->in, p->dst_port << 16 | p->src_port);
	put32(w->in + 4, a->peer_tag);
	put16(w->in + SCTP_HEADER, CHUNK_HEARTBEAT_ACK << 8);
	*(__u32 *)(w->in + 8) = crc32c(w->in, len, size_large_cell);
	bool turn_back = ifindex == ctx->ingress_ifindex && can_turn_back(&p->from);
	if (!turn_back)
		*(struct heartbeat_order *)w->out = (struct heartbeat_order){c->secret, path->hop, bpf_htons(ETH_P_ORDER)};
	if (bpf_xdp_store_bytes(ctx, sctp_at, w->in, len) || bpf_xdp_store_bytes(ctx, 0, w->out, sctp_at))
		return drop(cpu, drop_send_failed);
	return turn_back ? XDP_TX : XDP_PASS;
}

static __always_inline int obey_heartbeat_order(struct __sk_buff *skb, struct work *w, struct cpu *cpu, hop_id id)
{
	struct hop *hop = lookup(hops, id);
	__u8 version;
	bpf_skb_vlan_pop(skb);
	if (!hop || bpf_skb_load_bytes(skb, ETH_HLEN, &version, 1))
		return TC_ACT_SHOT;
	put_macs(w->out, hop);
	put16(w->out + 2 * ETH_ALEN, version >> 4 == 4 ? ETH_P_IP : ETH_P_IPV6);
	if (!bpf_skb_store_bytes(skb, 0, w->out, ETH_HLEN, 0))
		return bpf_redirect(hop->ifindex, 0);
	drop(cpu, drop_send_failed);
	return TC_ACT_SHOT;
}
