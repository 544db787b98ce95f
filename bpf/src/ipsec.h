// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// Noticing that the host's IPsec policies have changed. The daemon hears of that by netlink, but
// too late for the packets in between, and not at all while it is down.
#pragma once

#include "work.h"

// Where the kernel keeps what is read here. The loader takes it from BTF, or leaves it unknown.
struct kernel_offsets {
	__u32 known;
	__u32 queue_in_buffer;
	__u32 device_in_queue;
	__u32 net_in_device;
	__u32 newest_policy_in_net;
	__u32 policy_counts_in_net; // inbound, and then outbound
};
const volatile struct kernel_offsets kernel_offsets;

static __always_inline __u64 read_kernel(__u64 address)
{
	__u64 word;
	bpf_probe_read_kernel(&word, sizeof(word), (void *)address);
	return word;
}

// The address of the kernel's struct net, once XDP has found it.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} own_net SEC(".maps");

static __always_inline void find_net(struct xdp_md *ctx, struct work *w)
{
	__u64 *net = lookup(own_net, 0);
	if (!net || likely(*net) || !kernel_offsets.known)
		return;
	// Verifier workaround: the trip through memory makes a number of the pointer.
	READ_ONCE(w->context) = (__u64)ctx;
	__u64 queue = read_kernel(READ_ONCE(w->context) + kernel_offsets.queue_in_buffer);
	__u64 device = read_kernel(queue + kernel_offsets.device_in_queue);
	*net = read_kernel(device + kernel_offsets.net_in_device);
}

// Tells whether the paths' ways follow from the policies as they are now. If not, it asks the
// daemon to read them again.
static __always_inline bool policies_are_known(struct shortcuts *s)
{
	if (!kernel_offsets.known)
		return true;
	__u64 *found = lookup(own_net, 0), net = found ? *found : 0;
	if (unlikely(!net))
		return false;
	// A policy that is added or replaced becomes the newest, and one that is deleted changes a count.
	__u64 list = net + kernel_offsets.newest_policy_in_net;
	__u64 newest = read_kernel(list);
	bool has_none = newest == list;
	__u64 counts = has_none ? 0 : read_kernel(net + kernel_offsets.policy_counts_in_net);
	__u64 digest = newest + counts * 0x9e3779b97f4a7c15;
	if (unlikely(digest != READ_ONCE(s->policies_seen)))
		s->policies_seen = digest;
	return digest == READ_ONCE(s->policies_known);
}
