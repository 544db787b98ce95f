// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Filling packets. Under load each packet costs the peers more than its messages do. So DATA that
// would not fill one waits, where something is about to come that sends it. Should that not come,
// the daemon's next tick does. Nothing waits unless the daemon has promised its ticks.
#pragma once

#include "sctp.h"

#define OVERLAP_SHIFT 16 // from an instant to association.overlap_at
#define DENSE_TIME 16	 // in those units: about a tick

#define BUNDLE_LEAST 4	// messages
#define FULL_WITHIN 200 // octets of the MTU

// Notes a packet of DATA that is about to be sent.
static __always_inline void note_overlap(struct work *w, struct association *a)
{
	if (!a->flight)
		return;
	a->overlap_tsn = a->sent_tsn + 1;
	a->overlap_at = w->now >> OVERLAP_SHIFT;
}

// Where packets are far apart, waiting would add time and fill nothing.
static __always_inline bool is_dense(struct work *w, struct association *a)
{
	return (__u16)((w->now >> OVERLAP_SHIFT) - a->overlap_at) < DENSE_TIME;
}

// §6.2: a peer may delay its SACK for one packet, but not for two.
static __always_inline bool is_sack_coming(struct association *a)
{
	return a->flight && (__s32)(a->overlap_tsn - a->acked_tsn) > 1;
}

static __always_inline bool may_fill_more(struct work *w, struct association *a)
{
	struct path *path = path_of(a, a->live_path);
	return w->may_wait && ip_header_len(path) + SCTP_HEADER + a->unsent_bytes < path->mtu;
}

static __always_inline bool is_data_due(struct work *w, struct association *a)
{
	if (!may_send_data(a))
		return false;
	bool has_cause_to_wait = w->expects_more || (is_sack_coming(a) && is_dense(w, a));
	return !has_cause_to_wait || !may_fill_more(w, a);
}

// The awaited SACK may come with DATA, which needs the one frame that XDP can send. What waited then
// goes with the answer to that.
static __always_inline bool waits_for_answer(struct work *w, struct association *from)
{
	return w->progress.planned_count && !from->ack_now && from->unsent && is_dense(w, from) && may_fill_more(w, from);
}

// A bundle that fills its packet announces another.
static __always_inline bool announces_more(struct work *w, struct association *from)
{
	bool is_full = w->packet.ip_len + FULL_WITHIN > path_of(from, w->packet.path)->mtu;
	return w->may_wait && is_full && w->progress.planned_count >= BUNDLE_LEAST;
}

// What a burst of such bundles adds to the queues waits for the sender's next other packet. It waits
// only while the sender is owed a SACK, so that one is sure to come even if the daemon dies.
static __always_inline void note_burst(struct work *w, struct gnb *g, struct association *from)
{
	if (from->ack_now)
		w->expects_more = false;
	if (likely(w->expects_more == from->announced_more))
		return;
	from->announced_more = w->expects_more;
	if (w->expects_more)
		return;
	if (w->side == side_front)
		g->backs_due |= g->accepted;
	else
		g->front_due = true;
}
