// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Copies of relayed messages, for `ctl trace`. A full ring loses the copy, never the message.
#pragma once

#include "cells.h"
#include "ue.h"
#include "work.h"

static __always_inline void trace_leg(struct work *w, struct cpu *cpu, struct trace_header header, const __u8 *pdu)
{
	*(struct trace_header *)w->out = header;
	copy(w->out + sizeof(header), pdu, header.len);
	__u64 len = sizeof(header) + (opaque(header.len) & (OUT_MAX - 1));
	if (bpf_ringbuf_output(&traces, w->out, len, BPF_RB_NO_WAKEUP))
		cpu->counters.traces_lost++;
}

__global int trace(struct work *w, struct control *c, struct cpu *cpu, struct planned *plan)
{
	if (!w || !c || !cpu || !plan)
		return 0;
	struct cell *cell = cell_at(plan->cell);
	if (!cell || (c->trace_gnb && c->trace_gnb != w->gnb) || (c->trace_ue && c->trace_ue != plan->ue))
		return 0;
	struct trace_header header = {w->now, w->from, plan->ue, plan->pdu.len, plan->in_stream, plan->amf};
	struct ue *ue = ue_at(c, plan->ue);
	if (plan->ue && ue) { // the UE may be gone by the time that the daemon reads this
		header.why_plus_one = ue->why + 1;
		header.narrowed = ue->narrowed;
	}
	trace_leg(w, cpu, header, in_at(w, plan->pdu.at));
	header.association = plan->to;
	header.len = cell->len;
	header.stream = cell->stream;
	header.sent = true;
	trace_leg(w, cpu, header, cell_data(cell));
	return 0;
}
