// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// NGAP (TS 38.413) in aligned PER, as far as relaying needs it. Only the usual encodings are
// read here: anything else is punted, and the ngap package decides.
#pragma once

#include "cells.h"
#include "work.h"

#define IE_ALLOWED_NSSAI 0
#define IE_AMF_SET_ID 3
#define IE_AMF_UE_NGAP_ID 10
#define IE_FIVEG_S_TMSI 26
#define IE_NAS_PDU 38
#define IE_NEW_AMF_UE_NGAP_ID 40
#define IE_OLD_AMF 48
#define IE_RAN_UE_NGAP_ID 85
#define IE_RESET_TYPE 88
#define IE_RRC_ESTABLISHMENT_CAUSE 90
#define IE_SOURCE_AMF_UE_NGAP_ID 100
#define IE_UE_CONNECTION_LIST 111
#define IE_UE_NGAP_IDS 114
#define IE_USER_LOCATION 121
#define IE_SELECTED_PLMN 174
#define IE_IAB_NODE_INDICATION 201
#define IE_NID 263
#define IE_SELECTED_NID 371
#define IE_MOBILE_IAB_NODE_INDICATION 402
#define IE_EXTENDED_OLD_AMF 443
#define IE_AMF_UE_NGAP_ID_2 450

#define IES_MOST 40
#define PDU_HEADER 3 // type, procedure, criticality
#define IE_HEADER 3  // ID, criticality

// Reads the length determinant at `at` (X.691 §11.9) and gives what it covers. A fragmented or
// needlessly long one gives no span.
static __always_inline struct span read_length(struct work *w, __u32 at)
{
	__u8 *p = in_at(w, at);
	if (likely(p[0] < 0x80))
		return (struct span){at + 1, p[0]};
	__u32 len = get16(p) - 0x8000;
	return len >= 0x80 && len < 0x4000 ? (struct span){at + 2, len} : (struct span){};
}

// The big-endian number in the 1 to 5 octets after p[0].
static __always_inline __u64 number_after(const __u8 *p, __u32 octets)
{
	return get64(p + 1) >> (64 - 8 * octets);
}

static __always_inline bool read_ran_id(struct message *m, const __u8 *p, __u32 len)
{
	if (m->has_ran_id || len - 2 > 3 || p[0] != (len - 2) << 6)
		return false;
	m->has_ran_id = true;
	m->ran = number_after(p, len - 1);
	return true;
}

static __always_inline bool read_amf_id(struct message *m, struct span value, const __u8 *p, __u32 octets, bool in_pair)
{
	if (m->id_at || octets - 1 > 4 || p[0] != (octets - 1) << (in_pair ? 1 : 5))
		return false;
	m->id_at = value.at - 1;
	m->id_len = octets;
	m->id_in_pair = in_pair;
	m->id = number_after(p, octets);
	return true;
}

static __always_inline bool read_id_pair(struct message *m, struct span value, const __u8 *p)
{
	__u32 octets = (p[0] >> 1 & 7) + 1;
	return read_amf_id(m, value, p, octets, true) && read_ran_id(m, p + 1 + octets, value.len - 1 - octets);
}

// The other choice of UE NGAP IDs. It cannot be spliced, so only deferring reads it.
static __always_inline bool read_lone_amf_id(struct message *m, struct span value, const __u8 *p)
{
	const __u32 second_choice = 0x40, octets = value.len - 1;
	if (octets - 1 > 4 || p[0] != (second_choice | (octets - 1) << 3))
		return false;
	m->id_at = value.at - 1;
	m->id = number_after(p, octets);
	return true;
}

// Reads the IDs of any IE that has some, into a message that has none yet.
static __always_inline bool read_any_ids(struct work *w, __u32 id, struct span value)
{
	struct message *m = &w->message;
	__u8 *p = in_at(w, value.at);
	switch (id) {
	case IE_AMF_UE_NGAP_ID:
	case IE_AMF_UE_NGAP_ID_2:
	case IE_NEW_AMF_UE_NGAP_ID:
	case IE_SOURCE_AMF_UE_NGAP_ID:
		return read_amf_id(m, value, p, value.len - 1, false);
	case IE_RAN_UE_NGAP_ID:
		return read_ran_id(m, p, value.len);
	case IE_UE_NGAP_IDS:
		return read_lone_amf_id(m, value, p) || read_id_pair(m, value, p);
	}
	return true;
}

static __always_inline enum punt note_once(struct span *field, struct span value)
{
	if (field->at)
		return punt_malformed;
	*field = value;
	return punt_none;
}

static __always_inline enum punt read_ie(struct work *w, __u32 id, struct span value)
{
	struct message *m = &w->message;
	__u8 *p = in_at(w, value.at);
	switch (id) {
	case IE_AMF_UE_NGAP_ID:
		return read_amf_id(m, value, p, value.len - 1, false) ? punt_none : punt_malformed;
	case IE_RAN_UE_NGAP_ID:
		return read_ran_id(m, p, value.len) ? punt_none : punt_malformed;
	case IE_UE_NGAP_IDS:
		return read_id_pair(m, value, p) ? punt_none : punt_procedure;
	case IE_NAS_PDU:
		return note_once(&m->nas, value);
	case IE_USER_LOCATION:
		return note_once(&m->location, value);
	case IE_FIVEG_S_TMSI:
		return note_once(&m->stmsi, value);
	case IE_AMF_SET_ID:
		return note_once(&m->set, value);
	case IE_SELECTED_PLMN:
		return note_once(&m->plmn, value);
	case IE_RRC_ESTABLISHMENT_CAUSE:
		return note_once(&m->cause, value);
	case IE_ALLOWED_NSSAI:
		return note_once(&m->allowed_nssai, value);
	case IE_SELECTED_NID:
		return note_once(&m->nid, value);
	case IE_IAB_NODE_INDICATION:
		m->is_iab = true;
		return punt_none;
	case IE_MOBILE_IAB_NODE_INDICATION:
		m->is_mobile_iab = true;
		return punt_none;
	case IE_AMF_UE_NGAP_ID_2:
	case IE_EXTENDED_OLD_AMF:
	case IE_NEW_AMF_UE_NGAP_ID:
	case IE_OLD_AMF:
	case IE_RESET_TYPE:
	case IE_SOURCE_AMF_UE_NGAP_ID:
	case IE_UE_CONNECTION_LIST:
		return punt_procedure;
	}
	return punt_none;
}

// Walks the IEs of the message at pdu_at, and fills w->message.
__global enum punt scan(struct work *w, __u32 pdu_at, __u32 pdu_len)
{
	if (!w)
		return punt_malformed;
	struct message *m = &w->message;
	*m = (struct message){.pdu = {pdu_at, pdu_len}, .body = read_length(w, pdu_at + PDU_HEADER)};
	__u32 at = m->body.at, end = at + m->body.len;
	__u8 *container = in_at(w, at);
	if (!at || m->body.len < 3 || end > pdu_at + pdu_len || container[0])
		return punt_malformed;

	__u32 count = get16(container + 1);
	at += 3;
#pragma nounroll
	for (__u32 i = 0; i < IES_MOST; i++) {
		if (i == opaque(count))
			return at == end ? punt_none : punt_malformed;
		struct span value = read_length(w, at + IE_HEADER);
		if (!value.at || value.at + value.len > end)
			return punt_malformed;
		enum punt verdict = read_ie(w, get16(in_at(w, at)), value);
		if (verdict)
			return verdict;
		at = forget(w, value.at + value.len);
	}
	return punt_oversized;
}

static __always_inline __u32 octets_of(amf_ue_id id)
{
	return 1 + (id > 0xff) + (id > 0xffff) + (id > 0xffffff) + (id > 0xffffffff);
}

// The most that splicing adds: four octets of ID and one of length.
#define SPLICE_GROWTH 5

// Writes the scanned message to a cell with id as its AMF-UE-NGAP-ID, and returns its length.
__global __u32 splice(struct work *w, cell_id to, amf_ue_id id)
{
	struct cell *cell = cell_at(to);
	if (!w || !cell)
		return 0;
	struct message *m = &w->message;
	__u8 *out = cell_data(cell);
	if (!m->id_at) {
		copy(out, in_at(w, m->pdu.at), m->pdu.len);
		return cell->len = m->pdu.len;
	}

	__u32 octets = octets_of(id), growth = octets - m->id_len, body_len = m->body.len + growth;
	__u32 len = PDU_HEADER + 1;
	*(__u32 *)out = *(__u32 *)in_at(w, m->pdu.at);
	if (body_len < 0x80) {
		out[PDU_HEADER] = body_len;
	} else {
		put16(out + PDU_HEADER, 0x8000 | body_len);
		len++;
	}

	__u32 before = m->id_at - m->body.at;
	if (likely(before <= 8))
		*(__u64 *)(out + len) = *(__u64 *)in_at(w, m->body.at);
	else
		copy(out + len, in_at(w, m->body.at), before);
	len += before;

	__u8 *ie = out + (opaque(len) & (OUT_MAX - 1));
	ie[0] = *in_at(w, m->id_at) + growth;
	ie[1] = (octets - 1) << (m->id_in_pair ? 1 : 5);
	put64(ie + 2, id << (64 - 8 * octets));
	len += 2 + octets;

	__u32 rest_at = m->id_at + 2 + m->id_len, rest = m->pdu.at + m->pdu.len - rest_at;
	copy(out + (opaque(len) & (OUT_MAX - 1)), in_at(w, rest_at), rest);
	return cell->len = len + rest;
}
