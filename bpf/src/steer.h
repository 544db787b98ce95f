// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Choosing the AMF for an Initial UE Message: the twin of routing/select.go.
#pragma once

#include "ngap.h"

// The parts of served_guami.bits.
#define GUAMI_POINTER 0x3full
#define GUAMI_SET 0xffc0ull
#define GUAMI_ALL 0xffffffffffffull

#define NO_PLMN 0xffffffff
#define NO_AMF 0xff

// TS 24.501 §8.2.6, §8.2.12 and §8.2.16: Registration, De-registration and Service Request all
// put the 5GS mobile identity after four octets.
static __always_inline struct identity read_nas_identity(struct work *w)
{
	struct identity none = {};
	struct span ie = w->message.nas;
	if (!ie.at)
		return none;
	struct span nas = read_length(w, ie.at);
	if (!nas.at || nas.at + nas.len > ie.at + ie.len)
		return none;
	__u8 *p = in_at(w, nas.at);
	int left = nas.len;
	if (p[0] == 0x7e && p[1] & 0xf) { // the security header
		p += 7;
		left -= 7;
	}
	if (left < 6 || p[0] != 0x7e || p[1] & 0xf || (p[2] != 0x41 && p[2] != 0x45 && p[2] != 0x4c))
		return none;
	int len = get16(p + 4);
	if (len > left - 6)
		return none;
	if ((p[6] & 7) == 2 && len >= 11)
		return (struct identity){get64(p + 7) >> 16, GUAMI_ALL, get32(p + 13)};
	if ((p[6] & 7) == 4 && len >= 7)
		return (struct identity){get16(p + 7), GUAMI_SET | GUAMI_POINTER, get32(p + 9)};
	return none;
}

// Fills in what the message says of the UE, unless that is in a form left to the daemon.
__global bool read_request(struct work *w, struct request *r)
{
	if (!w || !r)
		return false;
	struct message *m = &w->message;
	r->nas = read_nas_identity(w);
	r->ie.known = r->set.known = 0;
	if (m->stmsi.at) {
		__u8 *p = in_at(w, m->stmsi.at);
		if (m->stmsi.len != 7 || p[0] >> 6)
			return false;
		r->ie = (struct identity){get24(p) >> 6, GUAMI_SET | GUAMI_POINTER, get32(p + 3)};
	}
	if (m->set.at) {
		if (m->set.len != 2)
			return false;
		r->set = (struct identity){get16(in_at(w, m->set.at)) & GUAMI_SET, GUAMI_SET};
	}

	r->plmn = NO_PLMN;
	if (m->plmn.at) {
		r->plmn = get24(in_at(w, m->plmn.at));
		return m->plmn.len == 3;
	}
	if (m->location.at) {
		// The TAI follows an E-UTRA or NR cell identity. The N3IWF has none.
		__u8 *p = in_at(w, m->location.at);
		__u32 kind = p[0] >> 6;
		if (kind == 2)
			return true;
		if (kind == 3 || p[0] & 0x06 || m->location.len < 14 + kind)
			return false;
		r->plmn = get24(p + 8 + (opaque(kind) & 1));
	}
	return true;
}

// Unites all GUAMIs that have these bits.
__global int match_guamis(struct steering *s, __u64 bits, __u64 known, struct served_guami *all)
{
	if (!s || !all)
		return 0;
	*all = (struct served_guami){};
#pragma nounroll
	for (__u32 i = 0; i < max_guamis && i < READ_ONCE(s->guami_count); i++) {
		struct served_guami *g = &s->guamis[i];
		if ((g->bits ^ bits) & known)
			continue;
		READ_ONCE(all->owners) |= g->owners;
		READ_ONCE(all->members) |= g->members;
		READ_ONCE(all->backups) |= g->backups;
	}
	return 0;
}

// A PLMN that no AMF serves narrows nothing: it is for an AMF to reject that UE.
static __always_inline amf_mask serving(struct steering *s, __u32 plmn)
{
#pragma nounroll
	for (__u32 i = 0; i < max_plmns && i < READ_ONCE(s->plmn_count); i++)
		if (s->plmns[i].plmn == plmn)
			return s->plmns[i].amfs;
	return ~0ull;
}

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

// The AMF that issued an identity, if it is usable.
static __always_inline __u32 owner_of(struct steering *s, struct request *r, struct identity *id, amf_mask usable, amf_mask home)
{
	if (!id->known)
		return NO_AMF;
	match_guamis(s, id->bits, id->known, &r->named);
	amf_mask owners = r->named.owners & usable;
	if (!owners)
		return NO_AMF;
	return pick_by_tmsi(owners & home ? owners & home : owners, id->tmsi);
}

__global __u32 select_amf(struct steering *s, struct request *r)
{
	if (!s || !r)
		return NO_AMF;
	amf_mask usable = r->accepted & s->reachable, general = s->general, home = serving(s, r->plmn);
	enum why last_why = why_weight;

	if (r->set.known) {
		match_guamis(s, r->set.bits, r->set.known, &r->in_set);
		if (r->in_set.members & usable) {
			usable &= r->in_set.members;
			general = usable;
			last_why = why_amf_set_id;
		}
	}

	__u32 amf = owner_of(s, r, &r->nas, usable, home);
	r->why = why_nas_identity;
	if (amf != NO_AMF)
		return amf;
	amf = owner_of(s, r, &r->ie, usable, home);
	r->why = why_stmsi;
	if (amf != NO_AMF)
		return amf;

	amf_mask backups = 0, neighbours = 0;
	struct identity *id = r->nas.known ? &r->nas : &r->ie;
	if (id->known) {
		match_guamis(s, id->bits, id->known, &r->named);
		match_guamis(s, id->bits, id->known & ~GUAMI_POINTER, &r->in_set);
		backups = r->named.backups;
		// A dedicated AMF stands in only for another.
		neighbours = r->in_set.members & home & (r->named.members & ~general ? ~0ull : general);
	}

	for (int pass = 0; pass < 2; pass++) {
		amf_mask among = pass ? usable : usable & s->open;
		if (among & backups) {
			r->why = why_backup;
			among &= backups;
		} else if (among & neighbours) {
			r->why = why_same_set;
			among &= neighbours;
		} else {
			r->why = last_why;
			among &= home & general;
		}
		if (among)
			return pick_by_weight(s, among, r->id);
	}
	return NO_AMF;
}
