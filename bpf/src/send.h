// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Sending what is due. One XDP verdict sends one frame, which is the usual case. When there are
// more, as for a bundle whose UEs are on several AMFs, XDP turns the frame into an order and
// passes it to the TC program, which can clone it as often as it needs.
#pragma once

#include <linux/pkt_cls.h>

#include "compose.h"
#include "pair_ship.h"
#include "punt.h"
#include "redirect.h"
#include "ue.h"

// The EtherType for local experiments: should the TC program be missing, the host drops the order.
#define ETH_P_ORDER 0x88b5
#define RUN_FRAMES 128 // the most that one run of a program sends

// An order is no longer than what the cut below leaves of the shortest frame.
struct order {
	__u8 dst_mac[ETH_ALEN];
	__u8 src_mac[ETH_ALEN - 3];
	enum side origin;
	bool cut;
	bool expects_more;
	__be16 ether_type;
	__u64 secret;
	gnb_id gnb;
} __attribute__((packed));

static __always_inline __u32 lowest_bit(__u64 mask)
{
	// The bits below the lowest, counted in parallel.
	__u64 n = (mask & -mask) - 1;
	n -= n >> 1 & 0x5555555555555555;
	n = (n & 0x3333333333333333) + (n >> 2 & 0x3333333333333333);
	return ((n + (n >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

// The association whose turn it is: the DATA that a packet caused goes before its SACK.
static __always_inline association_id first_due(struct gnb *g, enum side origin)
{
	if (g->front_due && (origin == side_back || !g->backs_due))
		return g->front;
	return link_of(g, lowest_bit(g->backs_due))->back;
}

static __always_inline void clear_first_due(struct gnb *g, enum side origin)
{
	if (g->front_due && (origin == side_back || !g->backs_due))
		g->front_due = false;
	else
		g->backs_due &= g->backs_due - 1;
}

// In generic mode bpf_xdp_adjust_tail leaves the buffer's tail pointer 14 octets past its length.
// Linux's SCTP at the other end of a veth reads those as one more chunk, and aborts.
static __always_inline bool resize(struct xdp_md *ctx, struct work *w, __u32 frame_len)
{
	int growth = frame_len - (ctx->data_end - ctx->data);
	return !growth || (w->packet.from.native && !bpf_xdp_adjust_tail(ctx, growth)) || !bpf_xdp_adjust_head(ctx, -growth);
}

static __always_inline bool store_composed(struct xdp_md *ctx, struct work *w)
{
	__u64 len = w->out_len;
	return is_length(len, OUT_MAX) && !bpf_xdp_store_bytes(ctx, 0, w->out, len);
}

static __always_inline int send_composed(struct xdp_md *ctx, struct work *w)
{
	return w->out_ifindex == ctx->ingress_ifindex ? XDP_TX : bpf_redirect(w->out_ifindex, 0);
}

// If all that is due makes one frame that XDP can send, puts it in place of the one received.
__global bool send_in_place(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, struct gnb *g)
{
	if (!w || !c || !g || (g->front_due ? g->backs_due : g->backs_due & (g->backs_due - 1)))
		return false;
	association_id id = first_due(g, side_front);
	struct association *a = lookup(associations, id);
	if (!a || !is_due(w, a))
		return false;
	struct path *path = next_path(a);
	struct hop *hop = hop_of(path);
	__u32 data = may_send_data(a) ? a->unsent_bytes : 0;
	__u32 ip_len = ip_header_len(path) + SCTP_HEADER + owed_sack_size(a) + data;
	if (!hop || ip_len > path->mtu || (data && a->flight + data > a->peer_window))
		return false;
	if (!may_redirect(w, c, data ? id : 0, hop->ifindex) || !resize(ctx, w, ETH_HLEN + ip_len) || !compose(w, cpu, a))
		return false;
	clear_first_due(g, side_front);
	return store_composed(ctx, w);
}

// A frame whose sender left the CRC32c to the device still asks for that, and a device further
// on would overwrite the right sum with a wrong one. No helper withdraws the request, but the
// kernel does when it finds the SCTP header cut off. So the order starts past that header.
#define UNSUMMED_CUT 2
#define UNSUMMED_MEND 4

static __always_inline int pass_order(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu)
{
	struct order order = {.origin = w->side, .expects_more = w->expects_more, .ether_type = bpf_htons(ETH_P_ORDER), .secret = c->secret, .gnb = w->gnb};
	order.cut = w->packet.unsummed && !bpf_xdp_adjust_head(ctx, w->packet.sctp_at + UNSUMMED_CUT);
	if (!bpf_xdp_store_bytes(ctx, 0, &order, sizeof(order)))
		return XDP_PASS;
	wake_daemon(cpu);
	return drop(cpu, drop_send_failed);
}

enum next { next_none, next_again, next_frame, next_last_frame };

// The daemon sends what the kernel cannot. If this is its errand, it learns of that from the result.
static __always_inline void leave_unsent(struct work *w, struct cpu *cpu)
{
	w->left_unsent = true;
	if (!w->is_errand)
		wake_daemon(cpu);
}

// Composes the next frame that is due for a gNB. One that a pair withholds is not the caller's to send.
__global enum next compose_next(struct work *w, struct cpu *cpu, struct gnb *g, enum side origin)
{
	if (!w || !cpu || !g || (!READ_ONCE(g->front_due) && !READ_ONCE(g->backs_due)))
		return next_none;
	if (!own(g)) {
		leave_unsent(w, cpu);
		return next_none;
	}
	enum next next = next_again;
	if (g->front_due || g->backs_due) {
		association_id id = first_due(g, origin);
		struct association *a = lookup(associations, id);
		bool has_data = is_paired && a && may_send_data(a);
		if (a && is_due(w, a)) {
			if (compose(w, cpu, a))
				next = next_frame;
			else
				leave_unsent(w, cpu);
		}
		if (next != next_frame || !a || !is_due(w, a))
			clear_first_due(g, origin);
		if (is_paired && next == next_frame && (w->must_withhold || is_withholding())) {
			withhold(w, has_data ? id : 0);
			next = next_again;
		}
		if (next == next_frame && !g->front_due && !g->backs_due)
			next = next_last_frame;
	}
	disown(g);
	return next;
}

// Makes the packet the composed frame.
__global bool refill(struct __sk_buff *skb, struct work *w)
{
	if (!w)
		return false;
	__u64 len = w->out_len;
	return is_length(len, OUT_MAX) && !bpf_skb_change_tail(skb, len, 0) && !bpf_skb_store_bytes(skb, 0, w->out, len, 0);
}

// Sends what is due for a gNB, by clones of the packet. It tells whether it has left the last frame
// in the packet itself, which a program that is attached can send for less.
__global bool send_due(struct __sk_buff *skb, struct work *w, struct cpu *cpu, struct gnb *g, enum side origin)
{
	if (!w || !cpu || !g)
		return false;
#pragma nounroll
	for (int i = 0; i < RUN_FRAMES && READ_ONCE(w->frames_left); i++) {
		enum next next = compose_next(w, cpu, g, origin);
		if (next == next_none)
			return false;
		if (next == next_again)
			continue;
		w->frames_left--;
		bool filled = refill(skb, w);
		if (filled && next == next_last_frame && !w->is_errand)
			return true;
		if (!filled || bpf_clone_redirect(skb, w->out_ifindex, 0))
			drop(cpu, drop_send_failed);
	}
	leave_unsent(w, cpu);
	return false;
}

// Sends what a pair has due, as send_due does.
__global bool ship_due(struct __sk_buff *skb, struct work *w, struct cpu *cpu)
{
	if (!is_paired || !w || !cpu)
		return false;
#pragma nounroll
	for (int i = 0; i < RUN_FRAMES && READ_ONCE(w->frames_left); i++) {
		if (!plan_shipment(w, cpu))
			return false;
		if (!take_shipment(w))
			continue;
		w->frames_left--;
		bool filled = refill(skb, w);
		if (filled && w->shipment.is_last && !w->is_errand)
			return true;
		if (!filled || bpf_clone_redirect(skb, w->out_ifindex, 0))
			drop(cpu, drop_send_failed);
	}
	leave_to_daemon(cpu);
	return false;
}

// A datagram needs no trial: if it is lost it is soon sent again, with care.
__global bool may_ship_in_place(struct work *w, struct control *c)
{
	if (!is_paired || !w || !c || !w->shipment.is_last)
		return false;
	struct shipment *s = &w->shipment;
	if (s->cargo == cargo_frame)
		return may_redirect(w, c, s->data_of, s->ifindex);
	enum redirect known = redirect_to(w, c, s->ifindex);
	return known == redirect_works || (known == redirect_untried && !s->is_careful);
}

// Gives the verdict that sends what a pair has due: in place of the frame in hand, or by an order
// for no gNB.
__global int ship(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu)
{
	if (!is_paired || !w || !c || !cpu || !plan_shipment(w, cpu))
		return XDP_DROP;
	if (may_ship_in_place(w, c) && resize(ctx, w, w->shipment.frame_len) && take_shipment(w))
		return store_composed(ctx, w) ? send_composed(ctx, w) : drop(cpu, drop_send_failed);
	w->gnb = 0;
	return pass_order(ctx, w, c, cpu);
}

// Withholds all that is due for a gNB, which needs no help from the TC program.
__global int withhold_due(struct work *w, struct cpu *cpu, struct gnb *g)
{
	if (!is_paired || !w || !cpu)
		return 0;
	w->must_withhold = true;
#pragma nounroll
	for (int i = 0; i < RUN_FRAMES; i++)
		if (compose_next(w, cpu, g, w->side) == next_none)
			return 0;
	leave_unsent(w, cpu);
	return 0;
}

static __always_inline int obey_order(struct __sk_buff *skb, struct order *order, struct work *w, struct cpu *cpu, struct gnb *g)
{
	// Removes the tag that the frame came with, and is where the kernel sees the cut.
	bpf_skb_vlan_pop(skb);
	if (order->cut)
		bpf_skb_change_head(skb, UNSUMMED_MEND, 0);
	w->frames_left = RUN_FRAMES;
	w->expects_more = order->expects_more;
	bool has_last_frame = send_due(skb, w, cpu, g, order->origin);
	if (is_paired && !has_last_frame) {
		w->owes_answer = !order->gnb;
		has_last_frame = ship_due(skb, w, cpu);
	}
	return has_last_frame ? bpf_redirect(w->out_ifindex, 0) : TC_ACT_SHOT;
}
