// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Whether XDP itself can send a frame by a device. In native mode that depends on both drivers,
// and a frame that they cannot carry is lost without a word. So until one frame has been
// acknowledged, the TC program sends all others.
#pragma once

#include "sctp.h"

static __always_inline bool claim_trial(struct trial *t)
{
	return READ_ONCE(t->state) == trial_state_none &&
	       __sync_val_compare_and_swap(&t->state, trial_state_none, trial_state_claimed) == trial_state_none;
}

// Tells whether a trial has begun, with DATA of an association.
__global bool begin_trial(struct trial *t, association_id id, __u8 from, __u8 to)
{
	struct association *a = lookup(associations, id);
	if (!t || !a || !id || !claim_trial(t))
		return false;
	t->association = id;
	t->local_tag = a->local_tag;
	t->last_tsn = a->next_tsn - 1;
	t->retransmissions = a->retransmissions;
	t->from = from;
	t->to = to;
	__sync_lock_test_and_set(&t->state, trial_state_running);
	return true;
}

// What is known of sending the frame in hand by a device. It notes that device's slot.
static __always_inline enum redirect redirect_to(struct work *w, struct control *c, __u32 ifindex)
{
	struct interface *from = &w->packet.from;
	if (!ifindex || !from->ifindex || from->tagged || w->packet.unsummed)
		return redirect_fails;
	if (!from->native)
		return redirect_works;
	struct interface to = find_interface(c, ifindex);
	struct shortcuts *s = lookup(shortcuts, 0);
	if (!to.native || !s)
		return redirect_fails;
	w->out_slot = to.slot;
	return s->redirects[opaque(from->slot) & (max_interfaces - 1)][opaque(to.slot) & (max_interfaces - 1)];
}

// Tells whether XDP may send a frame by a device. Only one with an association's DATA can be a trial.
static __always_inline bool may_redirect(struct work *w, struct control *c, association_id data_of, __u32 ifindex)
{
	enum redirect known = redirect_to(w, c, ifindex);
	if (likely(known == redirect_works))
		return true;
	struct shortcuts *s = lookup(shortcuts, 0);
	return known == redirect_untried && s && begin_trial(&s->trial, data_of, w->packet.from.slot, w->out_slot);
}
