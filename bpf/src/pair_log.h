// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The record of one packet in the log: the twin of internal/pair/record.go. It takes its place
// before the commit, so that it comes before that of whoever reuses a slot that the packet frees.
#pragma once

#include "cells.h"
#include "pair_ring.h"
#include "ue.h"

#define PROGRESS_SIZE (sizeof(struct entry) + 2 * sizeof(tsn))

static __always_inline bool changes_phase(struct planned *plan)
{
	return plan->ue && (plan->handling != handling_ue || plan->was == phase_new);
}

// Gives a planned message's connection, unless this packet ends it.
static __always_inline struct ue *surviving_ue(struct control *c, struct planned *plan)
{
	struct ue *ue = ue_at(c, plan->ue);
	return ue && ue->id == plan->ue && ue->phase != phase_free ? ue : 0;
}

__global __u32 logged_size(struct work *w, struct control *c, __u32 i)
{
	if (!is_paired || !w || !c)
		return 0;
	struct planned *plan = planned_at(w, i);
	struct cell *cell = cell_at(plan->cell);
	if (!cell)
		return 0;
	__u32 size = sizeof(struct entry) + sizeof(*cell) + pad8(cell->len);
	if (changes_phase(plan))
		size += sizeof(struct entry) + (surviving_ue(c, plan) ? sizeof(struct ue) : 0);
	return size;
}

// Sets w->record_at, to zero if the planned packet needs no record.
__global int reserve_record(struct work *w, struct control *c, struct association *a)
{
	struct pair *p = the_pair();
	if (!p || !w || !a)
		return 0;
	w->record_at = 0;
	bool acknowledges = w->has_sack && w->sack_tsn != a->acked_tsn;
	if (!is_logging(p) || (!acknowledges && !w->progress.planned_count))
		return 0;
	__u64 size = sizeof(log_offset) + PROGRESS_SIZE;
#pragma nounroll
	for (__u32 i = 0; i < PLAN_MAX && i < READ_ONCE(w->progress.planned_count); i++)
		size += logged_size(w, c, i);
	log_offset at = __sync_fetch_and_add(&p->reserved, size);
	if (at + size - READ_ONCE(p->confirmed) > pair_ring_size)
		end_logging(p, stance_alone);
	else
		w->record_at = at;
	return 0;
}

static __always_inline void put_word(struct work *w, void *log, __u64 word)
{
	*word_at(log, w->record_end) = word;
	w->record_end += sizeof(word);
}

static __always_inline void put_entry(struct work *w, void *log, enum entry_kind kind, __u32 id, __u32 len)
{
	put_word(w, log, (__u64)id << 32 | len << 8 | kind);
}

__global int log_message(struct work *w, struct control *c, __u32 i)
{
	void *log = ring_at(ring_log);
	if (!log || !w || !c)
		return 0;
	struct planned *plan = planned_at(w, i);
	struct cell *cell = cell_at(plan->cell);
	if (!cell)
		return 0;
	__u32 len = sizeof(*cell) + cell->len;
	if (plan->deferred)
		put_entry(w, log, entry_kind_held, w->from, len);
	else
		put_entry(w, log, entry_kind_queued, plan->to, len);
	put_words(ring_log, w->record_end, (void *)cell, len);
	w->record_end += pad8(len);
	if (!changes_phase(plan))
		return 0;

	struct ue *ue = surviving_ue(c, plan);
	if (!ue) {
		put_entry(w, log, entry_kind_ue_freed, plan->ue, 0);
		return 0;
	}
	put_entry(w, log, entry_kind_ue, plan->ue, sizeof(*ue));
#pragma unroll
	for (int word = 0; word < sizeof(*ue) / 8; word++)
		put_word(w, log, ((__u64 *)ue)[word]);
	return 0;
}

// Fills the reserved record, after the commit and while the gNB is still owned.
__global int write_record(struct work *w, struct control *c, struct association *a)
{
	void *log = ring_at(ring_log);
	if (!log || !w || !a || !w->record_at)
		return 0;
	w->record_end = w->record_at + sizeof(log_offset);
	put_entry(w, log, entry_kind_progress, w->from, 2 * sizeof(tsn));
	put_word(w, log, (__u64)a->acked_tsn << 32 | a->received_tsn);
#pragma nounroll
	for (__u32 i = 0; i < PLAN_MAX && i < READ_ONCE(w->progress.planned_count); i++)
		log_message(w, c, i);
	stamp(log, w->record_at, w->record_end);
	return 0;
}
