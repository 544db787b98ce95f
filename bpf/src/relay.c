// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// ngaplb's datapath. It takes a whole packet, and relays or defers each of its messages. Or else it
// changes nothing, and leaves the packet to the daemon: by a punt, or through the host's stack.

#include "commit.h"
#include "errand.h"
#include "heartbeat.h"
#include "pair_link.h"
#include "park.h"
#include "plan.h"
#include "send.h"
#include "way.h"

SEC("xdp")
int relay(struct xdp_md *ctx)
{
	struct work *w = lookup(workspaces, 0);
	if (!w)
		return XDP_PASS;
	enum frame frame = parse_frame(ctx, w);
	if (frame == frame_other)
		return is_paired ? take_from_pair(ctx, w) : XDP_PASS;
	struct control *c = lookup(control, 0);
	struct cpu *cpu = this_cpu();
	if (!c || !cpu)
		return XDP_PASS;

	w->packet.from = find_interface(c, ctx->ingress_ifindex);
	w->from = frame == frame_sctp && !is_resting() ? find_association(w, c) : 0;
	struct association *a = lookup(associations, w->from);
	struct gnb *g = lookup(gnbs, w->gnb);
	if (!w->from || !a || !g)
		return screen(ctx, w, c, cpu, frame);
	int verdict = leave_to_stack(ctx, w, c, cpu, a);
	if (verdict != VERDICT_NONE)
		return verdict;

	begin_run(w, c);
	if (!c->fast_path)
		return punt_packet(ctx, w, c, cpu, punt_fast_path_off);
	if (w->packet.sctp_len > IN_MAX)
		return punt_packet(ctx, w, c, cpu, punt_oversized);
	if (w->packet.sctp_len % 4 || w->packet.sctp_len == SCTP_HEADER)
		return punt_packet(ctx, w, c, cpu, punt_malformed);
	if (!check_crc(w))
		return drop(cpu, drop_bad_checksum);
	if (is_lone_heartbeat(w) && a->state == state_established)
		return answer_heartbeat(ctx, w, c, cpu, a);

	if (!own(g))
		return park_or_punt(ctx, w, c, cpu, punt_busy);
	enum punt reason = plan_packet(w, c, cpu, g, a);
	if (reason) {
		abandon(w, c, cpu, g, a);
		bool is_behind = may_be_behind_parked(c, reason);
		disown(g);
		return is_behind ? park_or_punt(ctx, w, c, cpu, reason) : punt_packet(ctx, w, c, cpu, reason);
	}
	commit(w, c, cpu, g, a);
	if (is_withholding()) {
		disown(g);
		finish_packet(w, cpu);
		withhold_due(w, cpu, g);
		return ship(ctx, w, c, cpu);
	}
	bool due = g->front_due || g->backs_due;
	bool in_place = due && send_in_place(ctx, w, c, cpu, g);
	disown(g);
	finish_packet(w, cpu);

	if (in_place)
		return send_composed(ctx, w);
	return due ? pass_order(ctx, w, c, cpu) : XDP_DROP;
}

SEC("tc")
int fan_out(struct __sk_buff *skb)
{
	union {
		struct order send;
		struct heartbeat_order answer;
	} order;
	struct control *c = lookup(control, 0);
	if (!c || bpf_skb_load_bytes(skb, 0, &order, sizeof(order)) || order.send.ether_type != bpf_htons(ETH_P_ORDER))
		return TC_ACT_UNSPEC;
	if (order.send.secret != c->secret && order.answer.secret != c->secret)
		return TC_ACT_UNSPEC;
	struct work *w = lookup(workspaces, 0);
	struct cpu *cpu = this_cpu();
	if (!w || !cpu)
		return TC_ACT_SHOT;
	if (order.answer.secret == c->secret)
		return obey_heartbeat_order(skb, w, cpu, order.answer.hop);

	struct gnb *g = lookup(gnbs, order.send.gnb);
	if (!g)
		return TC_ACT_SHOT;
	begin_run(w, c);
	return obey_order(skb, &order.send, w, cpu, g);
}

SEC("tc")
int take_errand(struct __sk_buff *skb)
{
	struct work *w = lookup(workspaces, 0);
	struct control *c = lookup(control, 0);
	struct cpu *cpu = lookup(cpus, daemon_cpu);
	return w && c && cpu ? run_errand(skb, w, c, cpu) : errand_result_unsent;
}

char licence[] SEC("license") = "Dual BSD/GPL";
