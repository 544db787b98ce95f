// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// SipHash-2-4 (Aumasson and Bernstein, 2012), of a whole number of words.
#pragma once

#include "pair_ring.h"

struct sip {
	__u64 v0, v1, v2, v3;
};

#define rotated(x, by) ((x) << (by) | (x) >> (64 - (by)))

static __always_inline void sip_round(struct sip *s)
{
	s->v0 += s->v1;
	s->v1 = rotated(s->v1, 13) ^ s->v0;
	s->v0 = rotated(s->v0, 32);
	s->v2 += s->v3;
	s->v3 = rotated(s->v3, 16) ^ s->v2;
	s->v0 += s->v3;
	s->v3 = rotated(s->v3, 21) ^ s->v0;
	s->v2 += s->v1;
	s->v1 = rotated(s->v1, 17) ^ s->v2;
	s->v2 = rotated(s->v2, 32);
}

static __always_inline void sip_absorb(struct sip *s, __u64 word)
{
	s->v3 ^= word;
	sip_round(s);
	sip_round(s);
	s->v0 ^= word;
}

__global __u64 siphash(const struct words *data, __u32 len)
{
	struct pair *p = the_pair();
	if (!p || !data)
		return 0;
	struct sip s = {p->key[0] ^ 0x736f6d6570736575, p->key[1] ^ 0x646f72616e646f6d, p->key[0] ^ 0x6c7967656e657261, p->key[1] ^ 0x7465646279746573};
#pragma nounroll
	for (__u64 at = 0; at < size_large_cell && at < opaque(len); at += 8)
		sip_absorb(&s, *(__u64 *)((void *)data + at));
	sip_absorb(&s, (__u64)len << 56);
	s.v2 ^= 0xff;
#pragma unroll
	for (int i = 0; i < 4; i++)
		sip_round(&s);
	return s.v0 ^ s.v1 ^ s.v2 ^ s.v3;
}
