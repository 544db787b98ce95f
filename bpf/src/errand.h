// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Errands: what the daemon has the kernel do, so that it need not own a gNB for it. It runs this
// program itself, between its steps, with its own counters and its own cache of cells.
#pragma once

#include "commit.h"
#include "ipsec.h"
#include "park.h"
#include "plan.h"
#include "send.h"

#define ERRAND_PARKED 32 // packets that one errand takes

const volatile __u32 daemon_cpu; // its entry in cpus; set by the loader

// Ends what plan_packet began for an unparked packet, whose gNB is owned.
__global int settle_unparked(struct __sk_buff *skb, struct work *w, struct control *c, struct cpu *cpu, enum punt reason)
{
	if (!w || !c || !cpu)
		return 0;
	struct association *a = lookup(associations, w->from);
	struct gnb *g = lookup(gnbs, w->gnb);
	if (!a || !g)
		return 0;
	if (reason) {
		abandon(w, c, cpu, g, a);
		disown(g);
		return punt_unparked(w, c, cpu, reason);
	}
	commit(w, c, cpu, g, a);
	disown(g);
	finish_packet(w, cpu);
	return send_due(skb, w, cpu, g, w->side);
}

// Verifier workaround: this is no function, since planning takes all the calls that may be nested.
static __always_inline void take_unparked(struct __sk_buff *skb, struct work *w, struct control *c, struct cpu *cpu)
{
	struct association *a = lookup(associations, w->from);
	struct gnb *g = lookup(gnbs, w->gnb);
	if (g && own(g))
		settle_unparked(skb, w, c, cpu, plan_packet(w, c, cpu, g, a));
	else
		punt_unparked(w, c, cpu, punt_busy);
}

// Sends what is due on the errand's i-th association.
__global int send_for_daemon(struct __sk_buff *skb, struct work *w, struct cpu *cpu, __u32 i)
{
	if (!w)
		return 0;
	struct association *a = lookup(associations, w->errand.associations[opaque(i) & (max_errand - 1)]);
	struct gnb *g = a ? lookup(gnbs, a->gnb) : 0;
	if (!g || !own(g)) {
		w->left_unsent = true;
		return 0;
	}
	if (w->errand.is_tick && a->unacked_packets)
		a->ack_now = true;
	if (is_due(w, a))
		mark_due(g, a);
	disown(g);
	return send_due(skb, w, cpu, g, side_front);
}

static __always_inline enum errand_result run_errand(struct __sk_buff *skb, struct work *w, struct control *c, struct cpu *cpu)
{
	struct shortcuts *s = lookup(shortcuts, 0);
	if (!s || !daemon_runs_errands() || bpf_skb_load_bytes(skb, 0, &w->errand, sizeof(w->errand)))
		return errand_result_unsent;
	begin_run(w, c);
	w->is_errand = true;
	w->count_when_sent = s->stack_open;
	w->left_unsent = false;
	w->frames_left = policies_are_known(s) ? RUN_FRAMES : 0;

#pragma nounroll
	for (int i = 0; i < ERRAND_PARKED && READ_ONCE(c->has_parked); i++) {
		if (!unpark()) {
			close_parking(w, c);
			break;
		}
		take_unparked(skb, w, c, cpu);
	}
	w->expects_more = false;
	if (w->errand.is_tick)
		w->may_wait = false;
#pragma nounroll
	for (int i = 0; i < max_errand && i < READ_ONCE(w->errand.count); i++)
		send_for_daemon(skb, w, cpu, i);
	if (is_paired)
		ship_due(skb, w, cpu);
	return w->left_unsent ? errand_result_unsent : errand_result_done;
}
