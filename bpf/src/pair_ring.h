// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The two rings of a pair, which are read and written in words: the twin of internal/pair/ring.go.
#pragma once

#include "pair.h"

#define pad8(n) (((n) + 7) & ~7u)

enum ring { ring_log, ring_withheld };

// A cell, a frame or a datagram.
struct words {
	__u64 word[size_large_cell / 8];
};

static __always_inline void *ring_at(enum ring ring)
{
	void *rings = is_paired ? lookup(pair_rings, 0) : 0;
	return rings ? rings + (opaque(ring) & 1) * pair_ring_size : 0;
}

static __always_inline __u64 *word_at(void *ring, log_offset at)
{
	return ring + (opaque(at) & (pair_ring_size - 8));
}

__global int put_words(enum ring which, log_offset at, const struct words *from, __u32 len)
{
	void *ring = ring_at(which);
	if (!ring || !from)
		return 0;
#pragma nounroll
	for (__u64 i = 0; i < size_large_cell / 8 && i * 8 < opaque(len); i++)
		*word_at(ring, at + i * 8) = from->word[i];
	return 0;
}

__global int get_words(enum ring which, log_offset at, struct words *to, __u32 len)
{
	void *ring = ring_at(which);
	if (!ring || !to)
		return 0;
#pragma nounroll
	for (__u64 i = 0; i < size_large_cell / 8 && i * 8 < opaque(len); i++)
		to->word[i] = *word_at(ring, at + i * 8);
	return 0;
}

static __always_inline void stamp(void *ring, log_offset start, log_offset end)
{
	__sync_lock_test_and_set(word_at(ring, start), end);
}

// Gives the end of the record that starts here, or zero if there is none that is finished.
static __always_inline log_offset stamp_at(void *ring, log_offset start, log_offset *head)
{
	log_offset end = READ_ONCE(*word_at(ring, start));
	return is_between(start, end, READ_ONCE(*head)) ? end : 0;
}

#define RAISE_TRIES 4

// Under a contention that outlasts its tries, the daemon's next tick does it.
static __always_inline void raise_to(log_offset *word, log_offset to)
{
#pragma nounroll
	for (int i = 0; i < RAISE_TRIES; i++) {
		log_offset was = READ_ONCE(*word);
		if (was >= to || __sync_val_compare_and_swap(word, was, to) == was)
			return;
	}
}
