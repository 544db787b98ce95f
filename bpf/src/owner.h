// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Taking turns with the daemon, and with other CPUs: the twin of shm/step.go and shm/watch.go.
#pragma once

#include "maps.h"

#define OWNER_SPINS 4096
#define DAEMON_SPINS 512

static long try_owner(__u32 i, struct gnb **g)
{
	enum owner *word = &(*g)->owner;
	enum owner owner = READ_ONCE(*word);
	if (owner == owner_none && __sync_val_compare_and_swap(word, owner_none, owner_kernel) == owner_none)
		g[1] = *g;
	return g[1] || (owner == owner_daemon && i >= DAEMON_SPINS);
}

// Another CPU owns a gNB for one packet's time and cannot be preempted, so that is worth a wait.
// The daemon can be, so it is given no more than the time of a short step.
__global bool wait_to_own(struct gnb *g)
{
	if (!g)
		return false;
	struct gnb *wanted_and_got[2] = {g, 0};
	bpf_loop(OWNER_SPINS, try_owner, wanted_and_got, 0);
	return READ_ONCE(wanted_and_got[1]);
}

static __always_inline bool own(struct gnb *g)
{
	return likely(__sync_val_compare_and_swap(&g->owner, owner_none, owner_kernel) == owner_none) || wait_to_own(g);
}

static __always_inline void disown(struct gnb *g)
{
	__sync_lock_test_and_set(&g->owner, owner_none);
}

// The caller must own the gNB: see Memory.Unwatch.
static __always_inline void watch(association_id id)
{
	__u64 *word = lookup(watched, id / 64);
	__u64 bit = 1ull << id % 64;
	if (word && !(READ_ONCE(*word) & bit))
		__sync_fetch_and_or(word, bit);
}
