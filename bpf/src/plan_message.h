// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Planning one message: finding or making its UE connection, and copying it to a cell.
#pragma once

#include "defer.h"
#include "sctp.h"
#include "steer.h"
#include "ue.h"

static __always_inline bool admit(struct work *w, struct control *c)
{
	if (has_priority(&w->request))
		return READ_ONCE(c->ues) < (__s32)c->ue_limit;
	if (READ_ONCE(c->ues) >= (__s32)c->ordinary_ue_limit)
		return false;
	if (likely(!c->admit_interval))
		return true;
	instant at = w->progress.admit_at > w->now - ADMIT_BURST ? w->progress.admit_at : w->now - ADMIT_BURST;
	w->progress.admit_at = at + c->admit_interval;
	return w->progress.admit_at <= w->now;
}

static __always_inline bool stmsi_is_right(struct request *r)
{
	struct identity *nas = &r->identities[source_nas], *ie = &r->identities[source_ie];
	if (r->identities[source_additional].known)
		return false;
	return !nas->known || (ie->known && ie->tmsi == nas->tmsi && ie->bits == (nas->bits & ie->known));
}

// Reads an Initial UE Message, and tells whether the kernel may steer it.
__global bool take_request(struct work *w, struct control *c)
{
	return w && c && read_request(w) && (!c->repair_stmsi || stmsi_is_right(&w->request)) && admit(w, c);
}

// Sets the AMF of a connection that has its front ID, and why that is its AMF.
__global bool steer(struct work *w, struct control *c, struct gnb *g, struct ue *ue)
{
	if (!w || !c || !g || !ue)
		return false;
	__u32 amf = select_amf(w, c, g, ue->id);
	ue->amf = amf;
	ue->why = w->choice.why;
	ue->narrowed = w->choice.narrowed;
	ue->network = w->choice.network.tag;
	ue->caller = caller_of(&w->request, w->message.ran);
	return amf < max_amfs;
}

// Makes the connection for an Initial UE Message.
__global enum punt plan_initial(struct work *w, struct control *c, struct gnb *g, struct planned *plan)
{
	if (!w || !c || !g || !plan)
		return punt_steering;
	struct message *m = &w->message;
	if (!m->has_ran_id || m->id_at)
		return punt_malformed;
	if (find_by_ran_id(c, g, w->gnb, m->ran))
		return punt_procedure; // the old connection must be cleared first
	if (!take_request(w, c))
		return punt_steering;

	front_id id = claim_front_id(w, c);
	struct ue *ue = ue_at(c, id);
	if (!id || !ue)
		return punt_steering;
	if (!steer(w, c, g, ue) || !index_insert(c, ran_key(c, w->gnb, m->ran), slot_of(c, id), max_index_probes)) {
		vacate(ue);
		return punt_steering;
	}

	ue->ran = m->ran;
	ue->gnb = w->gnb;
	ue->gnb_epoch = g->epoch;
	ue->link_epoch = link_of(g, ue->amf)->epoch;
	ue->stream_key = m->ran;
	ue->since = w->now;
	ue->phase = phase_new;
	count_ue(c, g, ue, 1);
	plan->ue = id;
	plan->was = phase_free;
	plan->amf = ue->amf;
	plan->stream_key = m->ran;
	return punt_none;
}

static __always_inline front_id find_for_downlink(struct work *w, struct control *c, struct gnb *g)
{
	ran_id ran = w->message.ran;
	struct ue *ue = ue_at(c, *recent_ue(w->packet.dst_port, ran));
	// A handover's two legs may share a RAN ID, and then the index must decide, as it does in Go.
	bool is_recent = ue && is_known_as(ue, g, w->gnb, ran) && ue->why != why_handover;
	return is_recent ? ue->id : find_by_ran_id(c, g, w->gnb, ran);
}

// Checks that the ID pair is the sender's, and moves the connection to its next phase. The ID
// for the other side goes in w->message.id.
static __always_inline enum punt plan_known(struct work *w, struct control *c, struct gnb *g, struct planned *plan)
{
	struct message *m = &w->message;
	if (!m->id_at || !m->has_ran_id)
		return punt_procedure;
	bool uplink = w->side == side_front;
	amf_ue_id id = uplink ? m->id : find_for_downlink(w, c, g);
	struct ue *ue = ue_at(c, id);
	if (!ue || ue->id != id || !is_known_as(ue, g, w->gnb, m->ran) || ue->link_epoch != link_of(g, ue->amf)->epoch)
		return punt_unknown_ue;
	enum phase phase = ue->phase;
	if (phase > phase_releasing || ue->waiting)
		return punt_procedure;

	if (uplink) {
		if (phase == phase_new)
			return punt_procedure;
		m->id = ue->amf_id;
		if (plan->handling == handling_release_complete)
			ue->phase = phase_free;
	} else {
		if (ue->amf != plan->amf || (phase != phase_new && ue->amf_id != m->id))
			return punt_unknown_ue;
		if (phase == phase_new) {
			ue->amf_id = m->id;
			ue->phase = phase_active;
		}
		m->id = id;
		if (plan->handling == handling_release_command)
			ue->phase = phase_releasing;
	}
	plan->ue = id;
	plan->was = phase;
	plan->amf = ue->amf;
	plan->stream_key = ue->stream_key;
	return punt_none;
}

// Copies the scanned message to a cell for the association it is going to.
static __always_inline enum punt plan_copy(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct planned *plan)
{
	plan->to = w->side == side_front ? link_of(g, plan->amf)->back : g->front;
	struct association *to = lookup(associations, plan->to);
	if (!to || to->state != state_established || !(g->accepted >> (plan->amf & 63) & 1))
		return punt_not_established;
	struct path *path = path_of(to, to->live_path);
	struct hop *hop = hop_of(path);
	if (path->way == way_direct && (!hop || !READ_ONCE(hop->ifindex)))
		return punt_no_next_hop;
	__u32 most = w->message.pdu.len + SPLICE_GROWTH;
	if (most > max_mtu || ip_header_len(path) + SCTP_HEADER + chunk_size(most) > cutting_mtu(to, path))
		return punt_fragmented;
	if (to->queued_cells + w->progress.planned_count > c->queue_limit)
		return punt_queue_full;
	plan->cell = new_cell(c, cpu, most, to->queued_cells, to->queued_bytes);
	if (!plan->cell)
		return punt_queue_full;
	if (w->side == side_front)
		*recent_ue(to->local_port, w->message.ran) = plan->ue;
	splice(w, plan->cell, w->message.id);
	return punt_none;
}

// Plans the message in the DATA chunk at w->cursor.
__global enum punt plan_message(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *from)
{
	if (!w || !c || !cpu || !g || !from)
		return punt_malformed;
	__u8 *chunk = in_at(w, w->cursor), *pdu = chunk + DATA_HEADER;
	__u32 len = get16(chunk + 2) - DATA_HEADER;
	if (w->progress.planned_count >= PLAN_MAX || len > c->size_limit)
		return punt_oversized;
	__u64 type = opaque(pdu[0] >> 5), procedure = opaque(pdu[1]);
	if (len < PDU_HEADER + 4 || pdu[0] & 0x1f || type > 2 || pdu[2] & 0x3f || pdu[2] >> 6 > 2)
		return punt_malformed;
	enum handling handling = procedure < 128 ? c->handling[opaque(w->side) & 1][type][procedure] : handling_punt;
	if (handling == handling_punt || handling == handling_initial || !g->ready)
		return punt_procedure;
	enum punt verdict = scan(w, w->cursor + DATA_HEADER, len);
	if (verdict)
		return verdict;
	if (unlikely(w->docket) && is_behind_deferred(w, from))
		return punt_out_of_order;

	struct planned *plan = planned_at(w, w->progress.planned_count);
	*plan = (struct planned){
		.pdu = w->message.pdu,
		.in_stream = get16(chunk + 8),
		.amf = from->amf,
		.procedure = procedure,
		.handling = handling,
	};
	if (handling == handling_steer)
		verdict = plan_initial(w, c, g, plan);
	else if (handling != handling_node)
		verdict = plan_known(w, c, g, plan);
	else if (w->message.id_at || w->message.has_ran_id)
		verdict = punt_procedure;
	if (verdict)
		return verdict;
	w->progress.planned_count++;
	return plan_copy(w, c, cpu, g, plan);
}

__global int abandon_message(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, __u32 i)
{
	if (!w || !c || !cpu || !g)
		return 0;
	struct planned *plan = planned_at(w, i);
	struct cell *cell = cell_at(plan->cell);
	if (cell)
		free_cell(c, cpu, cell, plan->cell);
	struct ue *ue = ue_at(c, plan->ue);
	if (!plan->ue || !ue)
		return 0;
	ue->phase = plan->was;
	if (plan->was == phase_new)
		ue->amf_id = 0;
	if (plan->was == phase_free) {
		index_remove(c, ran_key(c, ue->gnb, ue->ran), slot_of(c, plan->ue));
		count_ue(c, g, ue, -1);
		vacate(ue);
	}
	return 0;
}

// Takes back what plan_message did before it gave up.
__global int take_back_message(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g)
{
	if (!w || !c)
		return 0;
	struct progress before = w->before_message;
	if (w->progress.planned_count != before.planned_count)
		abandon_message(w, c, cpu, g, before.planned_count);
	front_id claimed = w->progress.last_front_id;
	if (w->claimed_at == w->cursor) {
		__sync_val_compare_and_swap(&c->last_front_id, claimed, claimed - 1);
		before.last_front_id = claimed - 1;
	}
	w->progress = before;
	return 0;
}
