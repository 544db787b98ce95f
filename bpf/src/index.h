// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The index of associations and UE connections: the twin of shm/index.go.
#pragma once

#include "maps.h"

#define SLOT_BITS 24
#define BUCKET_ENTRIES 15

// The result's low half is a bucket and its high half the mark that entries begin with. The mark
// names the kind of key, so that a UE's two entries never look alike, and is never zero.
static __always_inline __u64 hash_key(struct control *c, enum key kind, gnb_id gnb, __u64 value)
{
	__u64 h = (value ^ c->secret) * 0x9e3779b97f4a7c15;
	h = (h ^ h >> 32 ^ ((__u64)gnb << 2 | kind) << 8) * 0xd6e8feb86659fd93;
	return ((__u64)(kind + 1) << 6 | (h >> 32 & 0x3f)) << (32 + SLOT_BITS) | h >> 40;
}

static __always_inline struct bucket *bucket_of(struct control *c, __u64 hash, __u32 probe)
{
	__u32 n = hash + probe;
	bool tag = hash >> 62 == key_tag + 1;
	return lookup(buckets, tag ? c->bucket_mask + 1 + (n & c->tag_bucket_mask) : n & c->bucket_mask);
}

// Returns from the calling function whatever `check` makes of the first slot for which that is
// not zero.
#define INDEX_FIND(c, hash, slot, check)                                      \
	for (__u32 probe = 0; probe < max_index_probes; probe++) {            \
		struct bucket *b = bucket_of(c, hash, probe);                 \
		if (!b)                                                       \
			break;                                                \
		_Pragma("nounroll") for (int i = 0; i < BUCKET_ENTRIES; i++)  \
		{                                                             \
			__u32 slot = READ_ONCE(b->entries[i]) ^ (hash) >> 32; \
			if (slot >> SLOT_BITS)                                \
				continue;                                     \
			__u32 found = (check);                                \
			if (found)                                            \
				return found;                                 \
		}                                                             \
		if (!b->overflowed)                                           \
			break;                                                \
	}

__global bool bucket_swap(struct bucket *b, __u32 from, __u32 to)
{
	if (!b)
		return false;
#pragma nounroll
	for (int i = 0; i < BUCKET_ENTRIES; i++)
		if (READ_ONCE(b->entries[i]) == from && __sync_val_compare_and_swap(&b->entries[i], from, to) == from)
			return true;
	return false;
}

// Changes the first entry that reads `from` to `to`, within so many buckets.
__global bool index_swap(struct control *c, __u64 hash, __u32 from, __u32 to, __u32 probes)
{
	if (!c)
		return false;
	for (__u32 probe = 0; probe < max_index_probes && probe < probes; probe++) {
		struct bucket *b = bucket_of(c, hash, probe);
		if (!b)
			break;
		if (bucket_swap(b, from, to))
			return true;
		if (to)
			b->overflowed = true;
	}
	return false;
}

static __always_inline bool index_insert(struct control *c, __u64 hash, __u32 slot, __u32 probes)
{
	return index_swap(c, hash, 0, hash >> 32 | slot, probes);
}

static __always_inline void index_remove(struct control *c, __u64 hash, __u32 slot)
{
	index_swap(c, hash, hash >> 32 | slot, 0, max_index_probes);
}
