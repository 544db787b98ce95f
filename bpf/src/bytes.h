// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Reading, writing, copying and summing octets.
#pragma once

#include "maps.h"

#define get16(p) bpf_ntohs(*(__u16 *)(p))
#define get32(p) bpf_ntohl(*(__u32 *)(p))
#define get64(p) bpf_be64_to_cpu(*(__u64 *)(p))
#define get24(p) (get32(p) >> 8)
#define put16(p, v) (*(__u16 *)(p) = bpf_htons(v))
#define put32(p, v) (*(__u32 *)(p) = bpf_htonl(v))
#define put64(p, v) (*(__u64 *)(p) = bpf_cpu_to_be64(v))
#define pad4(n) (((n) + 3) & ~3u)

// Long runs are handled a block at a time, so that the verifier walks the inner loop once.
#define BLOCK 256
struct block {
	__u64 words[BLOCK / 8 + 1];
};

__global int copy_block(struct block *to, const struct block *from, __u32 len)
{
	if (!to || !from)
		return 0;
#pragma unroll
	for (__u32 i = 0; i < BLOCK / 8; i += 2) {
		to->words[i] = READ_ONCE(from->words[i]);
		to->words[i + 1] = READ_ONCE(from->words[i + 1]);
		if (len <= i * 8 + 16)
			break;
	}
	return 0;
}

#define COPY_OVERRUN 16

// Copies a large cell's worth at most, and may write up to COPY_OVERRUN octets more.
static __always_inline void copy(__u8 *to, const __u8 *from, __u32 len)
{
#pragma nounroll
	for (__u32 at = 0; at < size_large_cell; at += BLOCK) {
		copy_block((void *)to + at, (void *)from + at, len - at);
		if (len - at <= BLOCK)
			break;
	}
}

// Tables for CRC32c by slicing-by-8, which the loader fills.
const volatile __u32 crc_tables[8][256];

// An entry of a table, by its offset. The sum is opaque, or the compiler keeps eight addresses of
// tables, which do not fit in the registers.
static __always_inline __u32 crc_entry(const void *tables, int table, __u64 offset)
{
	asm("%0 += %1" : "+r"(offset) : "r"(tables));
	return ((const __u32 *)offset)[table * 256];
}

// The effect of a word's octets when `table` more follow them. Each mask makes an offset at once.
static __always_inline __u32 crc_word(const void *tables, int table, __u64 word)
{
	return crc_entry(tables, table + 3, word << 2 & 0x3fc) ^ crc_entry(tables, table + 2, word >> 6 & 0x3fc) ^
	       crc_entry(tables, table + 1, word >> 14 & 0x3fc) ^ crc_entry(tables, table, word >> 22 & 0x3fc);
}

// The same for the last word of a round, which the register does not enter: loads part it for free.
static __always_inline __u32 crc_octets(const void *tables, const __u8 *p)
{
	return crc_entry(tables, 3, p[0] * 4ul) ^ crc_entry(tables, 2, p[1] * 4ul) ^ crc_entry(tables, 1, p[2] * 4ul) ^
	       crc_entry(tables, 0, p[3] * 4ul);
}

// Runs the CRC register over len octets of a block, a multiple of 4.
__global __u32 crc_block(const struct block *b, __u32 len, __u32 crc)
{
	if (!b)
		return 0;
	// In a register, or the compiler loads the address anew for each octet.
	const void *tables = (void *)opaque((__u64)crc_tables);
	const __u32 *word = (void *)b;
	if (len & 4)
		crc = crc_word(tables, 0, crc ^ *word++);
	__u64 rounds = opaque(len / 8);
#pragma nounroll
	for (__u64 i = 0; i < BLOCK / 8 && i != opaque(rounds); i++, word += 2)
		crc = opaque(crc_octets(tables, (void *)(word + 1))) ^ crc_word(tables, 4, crc ^ word[0]);
	return crc;
}

// The checksum of RFC 9260 appendix A, in wire order, of len octets: a multiple of 4, and most
// at most.
static __always_inline __u32 crc32c(const __u8 *data, __u32 len, const __u32 most)
{
	__u32 crc = ~0u;
#pragma nounroll
	for (__u32 at = 0; at < most; at += BLOCK) {
		__u32 left = opaque(len - at);
		if (left <= BLOCK)
			return ~crc_block((void *)data + at, left, crc);
		crc = crc_block((void *)data + at, BLOCK, crc);
	}
	return ~crc;
}
