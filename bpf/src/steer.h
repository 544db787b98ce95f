// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Choosing the AMF for an Initial UE Message: the twin of routing/select.go. A UE that is to be
// refused, or that overload turns from its own AMF, is left to the daemon.
#pragma once

#include "policy.h"

#define NO_AMF 0xff

// Rendezvous hashing, so that a TMSI keeps its AMF as others come and go.
__global __u32 pick_by_tmsi(amf_mask among, __u32 tmsi)
{
	__u64 best = 0;
#pragma nounroll
	for (__u32 i = 0; i < max_amfs && among; i++, among = opaque(among >> 1)) {
		__u64 h = ((__u64)tmsi << 8 | i) * 0x9e3779b97f4a7c15;
		h = (h ^ h >> 32) * 0xd6e8feb86659fd93;
		__u64 score = ((h >> 9 | 1ull << 55) << 7 | i) & -(among & 1);
		__u64 less = (__s64)(best - score) >> 63; // without a branch, for the verifier's sake
		best ^= (best ^ score) & opaque(less);
	}
	return best & (max_amfs - 1);
}

// Consecutive front IDs times the golden ratio spread evenly, so even a few UEs split by weight.
// If no candidate has a weight, all count alike.
__global __u32 pick_by_weight(struct steering *s, amf_mask among, front_id id)
{
	if (!s)
		return NO_AMF;
	__u64 total = 0, count = 0;
	amf_mask rest = among;
#pragma nounroll
	for (__u32 i = 0; i < max_amfs && rest; i++, rest = opaque(rest >> 1)) {
		total += s->weights[i] * opaque(rest & 1);
		count += rest & 1;
	}
	__u64 least = opaque(!total);
	__s64 point = (__u64)(id * 0x9e3779b9u) * (total + count * least) >> 32;
#pragma nounroll
	for (__u32 i = 0; i < max_amfs; i++, among >>= 1) {
		point -= (s->weights[i] + least) * opaque(among & 1);
		if (point < 0)
			return i;
	}
	return NO_AMF;
}

static __always_inline amf_mask prefer(amf_mask among, amf_mask better)
{
	return among & better ?: among;
}

// Leaves only these AMFs, and notes the step if that takes any away.
__global int narrow(struct choice *c, amf_mask only, enum narrowed step)
{
	if (c && c->may & ~only) {
		c->may &= only;
		c->narrowed |= step;
	}
	return 0;
}

static __always_inline bool shows_known_slices(struct choice *c)
{
	return c->own.some | c->own.listed;
}

static __always_inline struct slice_fit *fit_of(struct choice *c)
{
	return shows_known_slices(c) ? &c->own : &c->area.fit;
}

static __always_inline enum narrowed slice_step(struct choice *c)
{
	return shows_known_slices(c) ? narrowed_by_own_slices : narrowed_by_cell_slices;
}

// The cell's slices are a guess, which does not part a UE from the AMF that has its sessions.
static __always_inline amf_mask keepers(struct work *w)
{
	struct choice *c = &w->choice;
	return shows_known_slices(c) || w->request.initial_registration ? 0 : c->named.owners;
}

static __always_inline void by_dedication(struct choice *c, struct steering *s)
{
	// A dedicated AMF stands in only for another.
	if (!(c->named.members & ~s->general))
		c->neighbours.members &= s->general;
	c->may &= s->general | c->asked.members | c->named.backups | c->neighbours.members;
}

__global int by_rules(struct work *w, struct policy *p)
{
	if (!w || !p)
		return 0;
	struct choice *c = &w->choice;
	narrow(c, c->area.by_gnb_rule, narrowed_by_gnb_rule);
	narrow(c, c->area.by_tac_rule, narrowed_by_tac_rule);
	narrow(c, p->any_slice | fit_of(c)->listed | keepers(w), narrowed_by_slice_rule);
	return 0;
}

static __always_inline void by_iab(struct work *w, struct policy *p)
{
	struct choice *c = &w->choice;
	if (w->message.is_iab && c->may & p->iab)
		narrow(c, p->iab, narrowed_by_iab);
	if (w->message.is_mobile_iab && c->may & p->mobile_iab)
		narrow(c, p->mobile_iab, narrowed_by_iab);
}

__global int by_slices(struct work *w)
{
	if (!w)
		return 0;
	struct choice *c = &w->choice;
	amf_mask some = fit_of(c)->some;
	if (c->may & some)
		narrow(c, some | keepers(w), slice_step(c));
	return 0;
}

// See routing.Lot.
static __always_inline __u32 draw_lot(struct work *w)
{
	return (__u16)(w->progress.arrivals++ * 0x6a09 + w->gnb * 0x9e37) * max_lots >> 16;
}

// It fails if the overload is in the UE's slices, or at its own AMF.
__global bool by_overload(struct work *w, struct policy *p)
{
	if (!w || !p)
		return false;
	struct choice *c = &w->choice;
	__u64 lot = opaque(draw_lot(w));
	if (lot >= max_lots || c->may & (w->request.slice_count ? c->own.overloaded : c->area.fit.overloaded))
		return false;
	amf_mask shed = p->shed_by_cause[opaque(w->request.cause) & (max_causes - 1)] & p->shed_by_lot[lot];
	if (c->may & shed & c->named.owners)
		return false;
	narrow(c, ~shed, narrowed_by_overload);
	return true;
}

// The steps that leave the AMFs which may serve the UE.
static __always_inline bool find_eligible(struct work *w, struct steering *s, struct policy *p, struct gnb *g)
{
	struct choice *c = &w->choice;
	*c = (struct choice){.may = g->accepted & ~g->objecting & s->reachable};
	if (!p->whole || !find_network(w, s, p))
		return false;
	narrow(c, c->home, narrowed_by_network);
	find_named(w, s);
	by_dedication(c, s);
	if (!p->plain) {
		if (!find_area(w, p, g))
			return false;
		fit_own_slices(w, p);
		by_rules(w, p);
	}
	by_iab(w, p);
	by_slices(w);
	return (!p->shedding || by_overload(w, p)) && c->may;
}

// The AMF that issued the UE's identity.
__global __u32 choose_owner(struct work *w, struct steering *s, struct policy *p)
{
	if (!w || !s || !p)
		return NO_AMF;
	struct choice *c = &w->choice;
	amf_mask owners = c->named.owners & prefer(c->may, c->asked.members);
	if (w->request.initial_registration && c->may & s->open)
		owners &= ~p->draining;
	c->why = c->source == source_ie ? why_stmsi : why_nas_identity;
	return owners ? pick_by_tmsi(owners, c->tmsi) : NO_AMF;
}

__global __u32 choose_another(struct choice *c, struct steering *s)
{
	if (!c || !s)
		return NO_AMF;
	amf_mask among = prefer(prefer(c->may, s->open), c->asked.members);
	if (among & c->named.backups) {
		c->why = why_backup;
		among &= c->named.backups;
	} else if (among & c->neighbours.members) {
		c->why = why_same_set;
		among &= c->neighbours.members;
	} else {
		c->why = among & c->asked.members ? why_amf_set_id : why_weight;
	}
	amf_mask best = prefer(among, fit_of(c)->all);
	if (best != among)
		c->narrowed |= slice_step(c);
	return pick_by_weight(s, best, c->id);
}

static __always_inline __u32 select_amf(struct work *w, struct control *control, struct gnb *g, front_id id)
{
	bool second = READ_ONCE(control->active_steering);
	struct steering *s = second ? &control->steering[1] : &control->steering[0];
	struct policy *p = policy_at(second);
	if (!p || !find_eligible(w, s, p, g))
		return NO_AMF;
	w->choice.id = id;
	__u32 owner = choose_owner(w, s, p);
	return owner != NO_AMF ? owner : choose_another(&w->choice, s);
}
