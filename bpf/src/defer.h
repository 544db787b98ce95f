// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Deferring a message that only the daemon can handle. The kernel acknowledges it, keeps it among
// the association's held chunks, and goes on with the other UEs. A later message that names any of
// its IDs is deferred behind it. sctp/deferred.go is the other end.
#pragma once

#include "ngap.h"
#include "punt.h"
#include "sctp.h"

#define DOCKET_WORDS (sizeof(((struct docket *)0)->ids) / 8)
#define NAMED_ROOM sizeof(struct named) // its alignment takes what copying may overrun
#define RAN_ID_KEY (1ull << 40) // above every AMF-UE-NGAP-ID

// An ID has two bits in one word of the filter.
struct filter_bits {
	__u64 word;
	__u64 mask;
};

static __always_inline struct filter_bits filter_bits_of(__u64 key)
{
	__u64 h = (key + 1) * 0x9e3779b97f4a7c15;
	h = (h ^ h >> 32) * 0xd6e8feb86659fd93;
	__u64 word = opaque((h >> 48) * DOCKET_WORDS >> 16);
	return (struct filter_bits){word < DOCKET_WORDS ? word : 0, 1ull << (h >> 36 & 63) | 1ull << (h >> 42 & 63)};
}

static __always_inline bool is_on_docket(struct docket *docket, __u64 key)
{
	struct filter_bits bits = filter_bits_of(key);
	return (docket->ids[bits.word] & bits.mask) == bits.mask;
}

static __always_inline void put_on_docket(struct docket *docket, __u64 key)
{
	struct filter_bits bits = filter_bits_of(key);
	docket->ids[bits.word] |= bits.mask;
}

static __always_inline struct named *named_in(struct cell *cell)
{
	return (void *)cell_data(cell) + (opaque(cell->len + 7) & (OUT_MAX - 8));
}

// Tells whether a deferred cell begins a message that shares an ID with the scanned one.
__global bool shares_id(struct work *w, cell_id id)
{
	struct cell *cell = cell_at(id);
	if (!w || !cell || !(cell->flags & DATA_BEGIN))
		return false;
	struct message *m = &w->message;
	struct named *named = named_in(cell);
	for (__u32 i = 0; i < NAMED_MOST && i < named->count; i++)
		if ((m->has_ran_id && named->keys[i] == (RAN_ID_KEY | m->ran)) || (m->id_at && named->keys[i] == m->id))
			return true;
	return false;
}

static long search_held(__u32 i, struct work **in_hand)
{
	struct work *w = *in_hand;
	struct cell *cell = cell_at(w->searched);
	if (!cell)
		return 1;
	w->is_found = shares_id(w, w->searched);
	w->searched = cell->next;
	return w->is_found;
}

static long search_planned(__u32 i, struct work **in_hand)
{
	struct work *w = *in_hand;
	struct planned *plan = planned_at(w, i);
	w->is_found = plan->deferred && shares_id(w, plan->cell);
	return w->is_found;
}

// Tells whether the scanned message's UE has a deferred one. The filter spares most the search.
__global bool is_behind_deferred(struct work *w, struct association *a)
{
	struct docket *docket = w ? docket_at(w->docket) : 0;
	if (!docket || !a)
		return false;
	struct message *m = &w->message;
	bool has_ran_id_there = m->has_ran_id && is_on_docket(docket, RAN_ID_KEY | m->ran);
	if (!has_ran_id_there && !(m->id_at && is_on_docket(docket, m->id)))
		return false;
	w->is_found = false;
	w->searched = a->held;
	struct work *in_hand = w;
	bpf_loop(w->progress.planned_count, search_planned, &in_hand, 0);
	if (!READ_ONCE(w->is_found))
		bpf_loop(max_deferred, search_held, &in_hand, 0);
	return READ_ONCE(w->is_found);
}

static __always_inline bool note_key(struct work *w, struct docket *docket, __u64 key)
{
	__u64 count = opaque(w->named.count);
	if (count >= NAMED_MOST)
		return false;
	w->named.keys[count] = key;
	w->named.count = count + 1;
	put_on_docket(docket, key);
	return true;
}

// Puts on the docket the IDs in one IE. It fails for one that it cannot read, or for one too many.
__global bool note_ie(struct work *w, struct docket *docket, __u32 id, __u32 at, __u32 len)
{
	if (!w || !docket)
		return false;
	struct message *m = &w->message;
	m->id_at = 0;
	m->has_ran_id = false;
	if (!read_any_ids(w, id, (struct span){at, len}))
		return false;
	if (m->has_ran_id && !note_key(w, docket, RAN_ID_KEY | m->ran))
		return false;
	return !m->id_at || note_key(w, docket, m->id);
}

// Puts on the docket the IDs in the chunk at w->cursor, which begins a message. It fails unless
// that message is sure to name a UE.
__global bool note_ids(struct work *w, struct docket *docket)
{
	if (!w)
		return false;
	__u8 *chunk = in_at(w, w->cursor);
	__u32 end = w->cursor + get16(chunk + 2), at = read_length(w, w->cursor + DATA_HEADER + PDU_HEADER).at;
	if (!at || at + 3 > end || *in_at(w, at))
		return false;
	__u32 count = get16(in_at(w, at + 1));
	at += 3;
	w->named.count = 0;
#pragma nounroll
	for (__u32 i = 0; i < IES_MOST; i++) {
		if (i == opaque(count))
			return w->named.count;
		struct span value = read_length(w, at + IE_HEADER);
		if (!value.at || value.at + value.len > end)
			return w->named.count && !(chunk[1] & DATA_END);
		if (!note_ie(w, docket, get16(in_at(w, at)), value.at, value.len))
			return false;
		at = forget(w, value.at + value.len);
	}
	return false;
}

// The other reasons concern the whole association, or say that the message cannot be trusted.
static __always_inline bool concerns_one_message(enum punt reason)
{
	const __u32 reasons = 1 << punt_procedure | 1 << punt_unknown_ue | 1 << punt_steering | 1 << punt_fragmented | 1 << punt_out_of_order;
	return reasons >> reason & 1;
}

static __always_inline bool is_of_ue_procedure(struct control *c, const __u8 *pdu)
{
	__u64 procedure = opaque(pdu[1]);
	return procedure < 128 && (procedure < 64 ? c->ue_procedures[0] : c->ue_procedures[1]) >> (procedure & 63) & 1;
}

// §6.9: a message's fragments have consecutive TSNs, and one stream.
static __always_inline bool follows_in_order(struct backlog *backlog, const __u8 *chunk)
{
	if (chunk[1] & DATA_BEGIN)
		return !backlog->is_open;
	return backlog->is_open && backlog->stream == get16(chunk + 8);
}

// Half of the window stays open, so that no peer waits for an update once the daemon has caught up.
static __always_inline bool has_room_to_defer(struct work *w, struct association *a, __u32 len)
{
	bool fits_cell = len + NAMED_ROOM + COPY_OVERRUN <= LARGE_DATA && w->progress.planned_count < PLAN_MAX;
	return fits_cell && w->backlog.cells < max_deferred && w->backlog.bytes + len <= a->window / 2;
}

__global cell_id take_cell_to_defer(struct work *w, struct control *c, struct cpu *cpu, __u32 len)
{
	return w && c && cpu ? new_cell(c, cpu, len, w->backlog.cells, w->backlog.bytes) : 0;
}

static __always_inline struct docket *open_docket(struct work *w, struct control *c, struct cpu *cpu)
{
	if (w->docket)
		return docket_at(w->docket);
	w->docket = take_cell_to_defer(w, c, cpu, 0);
	struct docket *docket = docket_at(w->docket);
	if (docket)
		__builtin_memset(docket, 0, sizeof(*docket));
	return docket;
}

// Plans to defer the DATA chunk at w->cursor, or else gives the reason back.
__global enum punt plan_deferral(struct work *w, struct control *c, struct cpu *cpu, struct association *a, enum punt reason)
{
	if (!w || !c || !cpu || !a || !concerns_one_message(reason) || !daemon_runs_errands())
		return reason;
	__u8 *chunk = in_at(w, w->cursor);
	__u32 len = get16(chunk + 2) - DATA_HEADER;
	bool begins = chunk[1] & DATA_BEGIN;
	if (!follows_in_order(&w->backlog, chunk) || !has_room_to_defer(w, a, len))
		return reason;
	if (begins && !is_of_ue_procedure(c, chunk + DATA_HEADER))
		return reason;
	struct docket *docket = open_docket(w, c, cpu);
	if (!docket || (begins && !note_ids(w, docket)))
		return reason;
	cell_id id = take_cell_to_defer(w, c, cpu, len + NAMED_ROOM);
	struct cell *cell = cell_at(id);
	if (!cell)
		return reason;

	*cell = (struct cell){.tsn = get32(chunk + 4), .len = len, .stream = get16(chunk + 8), .flags = chunk[1] & DATA_WHOLE};
	copy(cell_data(cell), chunk + DATA_HEADER, len);
	*named_in(cell) = w->named;
	w->backlog.bytes += len;
	w->backlog.cells++;
	w->backlog.stream = cell->stream;
	w->backlog.is_open = !(cell->flags & DATA_END);
	*planned_at(w, w->progress.planned_count++) = (struct planned){.cell = id, .deferred = reason};
	return punt_none;
}

static __always_inline void read_docket(struct work *w, struct association *a)
{
	w->docket = unlikely(a->held) ? docket_of(a) : 0;
	struct docket *docket = unlikely(w->docket) ? docket_at(w->docket) : 0;
	w->backlog = docket ? docket->backlog : (struct backlog){};
}

// Frees a docket that was opened for this packet.
static __always_inline void abandon_docket(struct work *w, struct control *c, struct cpu *cpu, struct association *a)
{
	struct cell *cell = cell_at(w->docket);
	if (cell && !a->held)
		free_cell(c, cpu, cell, w->docket);
}

__global int commit_deferral(struct work *w, struct cpu *cpu, struct planned *plan)
{
	if (!w || !cpu || !plan)
		return 0;
	struct association *a = lookup(associations, w->from);
	struct docket *docket = docket_at(w->docket);
	struct cell *cell = cell_at(plan->cell);
	if (!a || !docket || !cell)
		return 0;
	struct cell *tail = cell_at(docket->tail);
	// The daemon takes all that it can once it is called, and stops only at a message that is not whole.
	bool is_awaited = !tail || !(tail->flags & DATA_END);
	if (tail)
		tail->next = plan->cell;
	else
		a->held = plan->cell;
	a->docket = w->docket;
	docket->tail = plan->cell;
	docket->backlog = w->backlog;
	if (!(cell->flags & DATA_END))
		return 0;
	cpu->counters.punts[opaque(plan->deferred) & 31]++;
	w->calls_daemon |= is_awaited;
	return 0;
}
