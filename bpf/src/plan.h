// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Planning a packet. Each message is checked and copied to a cell, but no association changes.
// UE connections do change, since a later message of the bundle may depend on that, and
// abandon() changes them back. Nobody sees it meanwhile: the gNB is owned.
#pragma once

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
	instant at = w->admit_at > w->now - ADMIT_BURST ? w->admit_at : w->now - ADMIT_BURST;
	w->admit_at = at + c->admit_interval;
	return w->admit_at <= w->now;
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

// Checks that the ID pair is the sender's, and moves the connection to its next phase. The ID
// for the other side goes in w->message.id.
static __always_inline enum punt plan_known(struct work *w, struct control *c, struct gnb *g, struct planned *plan)
{
	struct message *m = &w->message;
	if (!m->id_at || !m->has_ran_id)
		return punt_procedure;
	bool uplink = w->side == side_front;
	amf_ue_id id = uplink ? m->id : find_by_ran_id(c, g, w->gnb, m->ran);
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
	if (to->queued_cells + w->planned_count > c->queue_limit)
		return punt_queue_full;
	plan->cell = new_cell(c, cpu, to, most);
	if (!plan->cell)
		return punt_queue_full;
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
	if (w->planned_count >= PLAN_MAX || len > c->size_limit)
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

	struct planned *plan = planned_at(w, w->planned_count);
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
	w->planned_count++;
	return plan_copy(w, c, cpu, g, plan);
}

static __always_inline enum punt plan_sack(struct work *w, struct association *a, const __u8 *chunk, __u32 len)
{
	if (w->has_sack || len != SACK_HEADER + 4 * (get16(chunk + 12) + get16(chunk + 14)))
		return punt_malformed;
	if (get16(chunk + 12) || a->recovering)
		return punt_recovery;
	w->sack_tsn = get32(chunk + 4);
	w->sack_window = get32(chunk + 8);
	__s32 acked = w->sack_tsn - a->acked_tsn;
	if (acked > (__s32)(a->sent_tsn - a->acked_tsn))
		return punt_malformed;
	if (acked > SACK_MOST)
		return punt_oversized;
	w->has_sack = acked >= 0; // §6.2.1 D: an overtaken SACK is ignored
	return punt_none;
}

// Plans the chunk at w->cursor and moves past it.
__global enum punt plan_chunk(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a)
{
	if (!w || !a)
		return punt_malformed;
	__u8 *chunk = in_at(w, w->cursor);
	__u32 len = get16(chunk + 2), next = w->cursor + pad4(len);
	if (chunk[0] != CHUNK_DATA && chunk[0] != CHUNK_SACK)
		return punt_control_chunk;
	if (len < DATA_HEADER + (chunk[0] == CHUNK_DATA) || next > w->packet.sctp_len)
		return punt_malformed;

	enum punt verdict = punt_none;
	if (chunk[0] == CHUNK_SACK) {
		verdict = plan_sack(w, a, chunk, len);
	} else {
		tsn number = get32(chunk + 4);
		__s32 ahead = number - w->received_tsn;
		if (ahead > 1 || a->held)
			return punt_out_of_order;
		if (get16(chunk + 8) >= a->in_streams)
			return punt_malformed;
		w->received_bytes += len;
		if (chunk[1] & DATA_IMMEDIATE)
			w->ack_now = true;
		if (unlikely(ahead < 1)) {
			w->ack_now = true;
			if (w->duplicate_count < max_duplicates)
				w->duplicates[opaque(w->duplicate_count++) & (max_duplicates - 1)] = number;
		} else if ((chunk[1] & DATA_WHOLE) != DATA_WHOLE) {
			return punt_fragmented;
		} else {
			w->received_tsn = number;
			verdict = plan_message(w, c, cpu, g, a);
		}
	}
	w->cursor = next;
	return verdict;
}

__global enum punt plan_packet(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g, struct association *a)
{
	if (!w || !g || !a)
		return punt_malformed;
	w->has_sack = w->ack_now = false;
	w->duplicate_count = w->received_bytes = w->planned_count = w->first_front_id = w->last_front_id = 0;
	w->received_tsn = a->received_tsn;
	w->admit_at = g->admit_at;
	w->arrivals = g->arrivals;
	w->cursor = SCTP_HEADER;
	// It was found before it was owned, so it may have changed since.
	if (a->state != state_established || a->local_tag != w->packet.tag || a->gnb != w->gnb)
		return punt_not_established;
#pragma nounroll
	for (int i = 0; i <= PLAN_MAX; i++) {
		enum punt verdict = plan_chunk(w, c, cpu, g, a);
		if (verdict || w->cursor >= w->packet.sctp_len)
			return verdict;
	}
	return punt_oversized;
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

// Takes back all that was planned, the front IDs too unless another CPU has claimed one since.
__global int abandon(struct work *w, struct control *c, struct cpu *cpu, struct gnb *g)
{
	if (!w || !c)
		return 0;
#pragma nounroll
	for (__u32 i = 0; i < PLAN_MAX && w->planned_count; i++)
		abandon_message(w, c, cpu, g, --w->planned_count);
	if (w->last_front_id != w->first_front_id)
		__sync_val_compare_and_swap(&c->last_front_id, w->last_front_id, w->first_front_id);
	return 0;
}
