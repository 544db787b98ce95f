// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Which packets XDP leaves to the host's stack. The daemon reads them from there, if the host's
// firewall and IPsec policies let them through.
#pragma once

#include "ipsec.h"
#include "punt.h"
#include "sctp.h"

// Passes a packet on, and tells the daemon how it looked on the wire. The copy also holds a flood
// to its share.
static __always_inline int witness(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, enum punt reason)
{
	return copy_to_daemon(ctx, w, c, cpu, reason | punt_flag_witness) ? XDP_PASS : XDP_DROP;
}

// Tells whether the stack must see a packet of a path that is direct.
static __always_inline bool is_for_stack(struct work *w, struct shortcuts *s, struct path *path)
{
	if (likely(same_address(&w->packet.dst, &path->local)))
		return false;
	// Another address may have policies of its own, and another route for an answer from it.
	return s->inbound_policies || w->in[SCTP_HEADER] == CHUNK_HEARTBEAT || !is_service(&w->packet, side_front, 0);
}

#define VERDICT_NONE -1

// Gives the verdict on a packet of an association, or none if XDP may take the packet.
static __always_inline int leave_to_stack(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, struct association *a)
{
	struct shortcuts *s = lookup(shortcuts, 0);
	if (!s)
		return XDP_PASS;
	w->count_when_sent = s->stack_open;
	if (!s->stack_open)
		return VERDICT_NONE;

	struct path *path = path_of(a, w->packet.path);
	find_net(ctx, w);
	bool known = policies_are_known(s);
	if (path->way == way_stack)
		return XDP_PASS;
	if (path->way == way_unproven || a->state < state_established)
		return witness(ctx, w, c, cpu, punt_not_established);
	// These keep connection tracking alive, and show that the firewall still lets the path through.
	if (s->firewall && w->in[SCTP_HEADER] == CHUNK_HEARTBEAT_ACK)
		return witness(ctx, w, c, cpu, punt_control_chunk);
	return !known || is_for_stack(w, s, path) ? XDP_PASS : VERDICT_NONE;
}

// Deals with a frame that belongs to no association that XDP knows.
__global int screen(struct xdp_md *ctx, struct work *w, struct control *c, struct cpu *cpu, enum frame frame)
{
	struct shortcuts *s = lookup(shortcuts, 0);
	if (!w || !c || !cpu || !s)
		return XDP_PASS;
	struct packet *p = &w->packet;

	// These have no ports, so they may be the host's.
	if (frame == frame_later_fragment || frame == frame_too_big) {
		if (!is_service(p, side_front, 0))
			return XDP_PASS;
		if (frame == frame_later_fragment && s->stack_open)
			cpu->counters.punts[punt_ip_fragment]++; // the stack joins them for the daemon
		else
			copy_to_daemon(ctx, w, c, cpu, frame == frame_too_big ? punt_icmp : punt_ip_fragment);
		return XDP_PASS;
	}

	if (is_service(p, side_front, p->dst_port) && p->dst_port) {
		if (!is_allowed(c, p))
			return drop(cpu, drop_not_allowed);
	} else if (p->dst_port < c->first_back_port || p->dst_port > c->last_back_port || !is_service(p, side_back, p->src_port)) {
		return XDP_PASS;
	}
	if (frame == frame_damaged)
		return drop(cpu, drop_bad_ip);
	enum punt reason = frame == frame_sctp ? punt_no_association : punt_ip_fragment;
	if (!s->stack_open)
		return punt_packet(ctx, w, c, cpu, reason);
	find_net(ctx, w);
	policies_are_known(s); // so that they are by the end of the handshake
	return witness(ctx, w, c, cpu, reason);
}
