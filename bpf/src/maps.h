// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The maps. The loader sets their sizes from the configured limits.
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "state.h"

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define READ_ONCE(x) (*(volatile typeof(x) *)&(x))

// A global function is verified once, apart from its callers, which keeps loading fast. The
// verifier then insists on a null check of each pointer argument.
#define __global __attribute__((noinline))

// Verifier workaround: keeps the compiler from dropping a mask or a bound that it can prove
// redundant and the verifier cannot.
#define opaque(x)                          \
	({                                 \
		__u64 __v = (x);           \
		asm volatile("" : "+r"(__v)); \
		__v;                       \
	})

// Verifier workaround: tells whether len is from 1 to most, in a way that Linux 6.1 follows. It
// learns nothing from a test for zero.
#define is_length(len, most)                      \
	({                                        \
		__u64 __less = opaque((len)-1);   \
		bool __ok = __less < (most);      \
		if (__ok)                         \
			len = opaque(__less) + 1; \
		__ok;                             \
	})

#define SHARED_ARRAY(name, value_type)            \
	struct {                                  \
		__uint(type, BPF_MAP_TYPE_ARRAY); \
		__uint(map_flags, BPF_F_MMAPABLE); \
		__uint(max_entries, 1);           \
		__type(key, __u32);               \
		__type(value, value_type);        \
	} name SEC(".maps")

SHARED_ARRAY(control, struct control);
SHARED_ARRAY(cpus, struct cpu);
SHARED_ARRAY(gnbs, struct gnb);
SHARED_ARRAY(associations, struct association);
SHARED_ARRAY(ues, struct ue);
SHARED_ARRAY(buckets, struct bucket);
SHARED_ARRAY(hops, struct hop);
SHARED_ARRAY(shortcuts, struct shortcuts);
// A bit for each association whose timers the daemon must look at.
SHARED_ARRAY(watched, __u64);

// An arena is one value, as large as the loader makes it.
#define SHARED_ARENA(name)                        \
	struct {                                  \
		__uint(type, BPF_MAP_TYPE_ARRAY); \
		__uint(map_flags, BPF_F_MMAPABLE); \
		__uint(max_entries, 1);           \
		__uint(key_size, 4);              \
		__uint(value_size, 8);            \
	} name SEC(".maps")

SHARED_ARENA(cells);
// The daemon's undo log. It is a map so that it lives and dies with what it describes.
// The policies lie at its end.
SHARED_ARENA(journal);

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1024);
	__type(key, struct service);
	__type(value, __u8);
} services SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LPM_TRIE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 4096);
	__type(key, struct prefix);
	__type(value, __u8);
} allowed SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 22);
} punts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 21);
} traces SEC(".maps");

#define lookup(map, index)                         \
	({                                         \
		__u32 __key = (index);             \
		bpf_map_lookup_elem(&map, &__key); \
	})

static __always_inline bool daemon_runs_errands(void)
{
	struct gnb *none = lookup(gnbs, 0);
	return none && READ_ONCE(none->ues) == dialect_errands;
}

// Puts the types that no map mentions into the BTF, for bpf2go.
struct exported {
	enum max max;
	enum size size;
	enum key key;
	enum drop drop;
	enum mark mark;
	enum punt_flag punt_flag;
	enum dialect dialect;
	enum errand_result errand_result;
	struct errand errand;
	struct docket docket;
	struct cell cell;
	struct policy policy;
	struct area area;
	struct punt_header punt;
	struct trace_header trace;
};
const struct exported *const volatile exported;
