// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// UE connections: the twin of shm/ue.go. All of it runs while the UE's gNB is owned.
#pragma once

#include "index.h"
#include "work.h"

#define AMF_ID_PROBES 3
#define ADMIT_BURST 1000000000ll // a gNB may use a second's worth of new UEs at once

static __always_inline __u32 slot_of(struct control *c, front_id id)
{
	return id & c->slot_mask;
}

static __always_inline struct ue *ue_at(struct control *c, __u32 id_or_slot)
{
	return lookup(ues, slot_of(c, id_or_slot));
}

static __always_inline struct link *link_of(struct gnb *g, amf_index amf)
{
	return &g->links[opaque(amf) & (max_amfs - 1)];
}

static __always_inline __u64 ran_key(struct control *c, gnb_id gnb, ran_id ran)
{
	return hash_key(c, key_ran_id, gnb, ran);
}

static __always_inline __u64 amf_key(struct control *c, struct ue *ue)
{
	return hash_key(c, key_amf_id, ue->gnb, (__u64)ue->amf << 40 | ue->amf_id);
}

static __always_inline bool is_known_as(struct ue *ue, struct gnb *g, gnb_id gnb, ran_id ran)
{
	return ue->gnb == gnb && ue->ran == ran && ue->gnb_epoch == g->epoch && ue->phase != phase_free &&
	       ue->phase != phase_target;
}

__global front_id match_ran_id(struct control *c, struct gnb *g, gnb_id gnb, ran_id ran, __u32 slot)
{
	if (!c || !g)
		return 0;
	struct ue *ue = ue_at(c, slot);
	return ue && is_known_as(ue, g, gnb, ran) ? ue->id : 0;
}

__global front_id find_by_ran_id(struct control *c, struct gnb *g, gnb_id gnb, ran_id ran)
{
	if (!c)
		return 0;
	__u64 hash = ran_key(c, gnb, ran);
	INDEX_FIND(c, hash, slot, match_ran_id(c, g, gnb, ran, slot));
	return 0;
}

// Most downlink messages answer a recent uplink one. So each of those leaves its front ID here, by
// the back association's port and the RAN ID, which spares the answer a cold line of the index. An
// entry is only a hint.
#define RECENT_UES 16384
static front_id recent_ues[RECENT_UES];

static __always_inline front_id *recent_ue(__u32 back_port, ran_id ran)
{
	return &recent_ues[opaque(back_port * 0x9e37 + ran) & (RECENT_UES - 1)];
}

// It notes how the counter moved, for abandon().
__global front_id claim_front_id(struct work *w, struct control *c)
{
	if (!w || !c)
		return 0;
#pragma nounroll
	for (__u32 probe = 0; probe < max_front_id_probes; probe++) {
		__u32 stride = 1u << probe * 3 / 4 | 1;
		__u32 count = __sync_fetch_and_add(&c->last_front_id, stride) + stride;
		front_id id = c->front_id_base | (count & ~c->front_id_fixed);
		struct ue *ue = ue_at(c, id);
		if (!id || !ue || __sync_val_compare_and_swap(&ue->id, 0, id))
			continue;
		if (w->progress.last_front_id == w->first_front_id)
			w->first_front_id = count - 1;
		w->progress.last_front_id = count;
		w->claimed_at = w->cursor;
		return id;
	}
	return 0;
}

static __always_inline void count_ue(struct control *c, struct gnb *g, struct ue *ue, int n)
{
	g->ues += n;
	__sync_fetch_and_add(&c->ues, n);
	__sync_fetch_and_add(&c->amf_ues[opaque(ue->amf) & (max_amfs - 1)], n);
}

// Clears a slot, the ID last: from then on another CPU may claim it.
static __always_inline void vacate(struct ue *ue)
{
	volatile __u64 *word = (void *)ue;
	ue->ran = 0;
#pragma unroll
	for (int i = 1; i < sizeof(*ue) / 8; i++)
		word[i] = 0;
	__sync_lock_test_and_set(&ue->id, 0);
}
