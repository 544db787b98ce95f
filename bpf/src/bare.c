// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The benchmark's yardstick: it checks an SCTP packet's CRC32c, and sends it on by the other
// interface. It keeps no state and reads no NGAP.

#include "bytes.h"
#include "work.h"

const volatile struct hop onward[2];

#define SCTP_AT (14 + 20)

SEC("xdp")
int bare(struct xdp_md *ctx)
{
	struct work *w = lookup(workspaces, 0);
	__u8 *frame = (void *)(long)ctx->data, *end = (void *)(long)ctx->data_end;
	if (!w || frame + SCTP_AT > end || get16(frame + 12) != 0x0800 || frame[23] != 132)
		return XDP_PASS;
	const volatile struct hop *hop = onward[0].ifindex == ctx->ingress_ifindex ? &onward[1] : &onward[0];
	*(__u64 *)frame = *(const volatile __u64 *)hop;
	*(__u32 *)(frame + 8) = *((const volatile __u32 *)hop + 2);

	__u64 len = end - frame - SCTP_AT;
	if (!is_length(len, max_mtu) || bpf_xdp_load_bytes(ctx, SCTP_AT, w->in, len))
		return XDP_DROP;
	__u32 sum = *(__u32 *)(w->in + 8);
	*(__u32 *)(w->in + 8) = 0;
	return crc32c(w->in, len, size_large_cell) == sum ? bpf_redirect(hop->ifindex, 0) : XDP_DROP;
}

char licence[] SEC("license") = "Dual BSD/GPL";
