// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Carrying out a plan. Nothing here can fail.
#pragma once

#include "compose.h"
#include "defer.h"
#include "pair_log.h"
#include "punt.h"
#include "trace.h"
#include "ue.h"

static __always_inline void count_first_answer(struct amf_counters *amf, __u64 ns)
{
	__u32 bucket = 0;
	for (__u64 rest = ns >> 17; rest && bucket < max_answer_buckets - 1; rest >>= 1)
		bucket++;
	amf->answers[opaque(bucket) & (max_answer_buckets - 1)]++;
	amf->answer_ns += ns;
}

// Finishes what planning began on a UE connection whose phase changes.
__global int commit_phase(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct planned *plan)
{
	if (!w || !c || !cpu || !g || !plan)
		return 0;
	struct ue *ue = ue_at(c, plan->ue);
	if (!ue)
		return 0;
	struct amf_counters *amf = &cpu->counters.amfs[opaque(plan->amf) & (max_amfs - 1)];
	__u32 slot = slot_of(c, plan->ue);

	if (plan->was == phase_free) {
		amf->initials++;
		cpu->counters.steered[opaque(ue->why) & 15]++;
	} else if (plan->was == phase_new) {
		index_insert(c, amf_key(c, ue), slot, AMF_ID_PROBES);
		count_first_answer(amf, w->now - ue->since);
	}
	if (plan->handling == handling_release_command) {
		ue->since = w->now;
	} else if (plan->handling == handling_release_complete) {
		index_remove(c, ran_key(c, ue->gnb, ue->ran), slot);
		index_remove(c, amf_key(c, ue), slot);
		count_ue(c, g, ue, -1);
		vacate(ue);
	}
	return 0;
}

static __always_inline void mark_due(struct gnb *g, struct association *a)
{
	if (a->side == side_front)
		g->front_due = true;
	else
		g->backs_due |= 1ull << (a->amf & 63);
}

__global int commit_message(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, __u32 i)
{
	if (!w || !c || !cpu || !g)
		return 0;
	struct planned *plan = planned_at(w, i);
	if (unlikely(plan->deferred))
		return commit_deferral(w, cpu, plan);
	struct association *to = lookup(associations, plan->to);
	struct cell *cell = cell_at(plan->cell);
	if (!to || !cell)
		return 0;
	enqueue(to, cell, plan->cell, plan->ue, plan->stream_key);
	cell->marks = w->count_when_sent ? mark_uncounted : 0;
	watch(plan->to);
	if (path_of(to, to->live_path)->way != way_direct) {
		if (to->unsent == plan->cell) // else the daemon knows, or waits for a window
			call_daemon(cpu, plan->to);
	} else if (is_data_due(w, to)) {
		mark_due(g, to);
	}

	__u64 side = opaque(w->side) & 1;
	if (!w->count_when_sent)
		count_relayed(w, cpu, side, plan->procedure);
	cpu->counters.amfs[opaque(plan->amf) & (max_amfs - 1)].messages[side]++;
	if (unlikely(c->tracing))
		trace(w, c, cpu, plan);
	if (changes_phase(plan))
		commit_phase(w, c, cpu, g, plan);
	return 0;
}

static __always_inline void commit(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a)
{
	if (is_paired)
		reserve_record(w, c, a);
	// A peer that only repeats itself may not be hearing us, so that does not put off heartbeats.
	if (likely(!w->duplicate_count))
		a->heard_at = w->now;
	g->admit_at = w->progress.admit_at;
	g->arrivals = w->progress.arrivals;
	if (w->has_sack)
		apply_sack(w, a, c, cpu);
	w->expects_more = announces_more(w, a);
	if (w->received_bytes) {
		receive_data(w, a);
		watch(w->from);
	}
	note_burst(w, g, a);
	if (!waits_for_answer(w, a) && is_due(w, a))
		mark_due(g, a);
#pragma nounroll
	for (__u32 i = 0; i < PLAN_MAX && i < READ_ONCE(w->progress.planned_count); i++)
		commit_message(w, c, cpu, g, i);
	if (is_paired)
		write_record(w, c, a);
}

// What follows a commit, once the gNB is let go of.
static __always_inline void finish_packet(struct work *w, struct cpu *cpu)
{
	cpu->counters.packets++;
	if (unlikely(w->calls_daemon))
		call_daemon(cpu, w->from);
}
