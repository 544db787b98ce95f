// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// A CPU's scratch space for one packet. The packet is copied here, since the verifier follows
// masked offsets into a map value far more cheaply than offsets into a packet.
#pragma once

#include "pair.h"

#define IN_MAX 16384 // the largest SCTP packet taken; only GSO and jumbo frames come near it
#define OUT_MAX 2048
#define PLAN_MAX 256 // DATA chunks in a packet
#define SLACK 2048   // verifier workaround: room for a copy that starts at the last offset

// What the IP and SCTP headers say.
struct packet {
	struct address src;
	struct address dst;
	__u32 ip_len;
	__u32 sctp_at; // in the frame
	__u32 sctp_len;
	__u32 tag;
	__u16 src_port;
	__u16 dst_port;
	bool ipv6;
	bool unsummed; // its CRC32c was left to an offload
	__u8 path;
	struct interface from;
};

// A run of octets in work.in. An offset of zero means that there is none.
struct span {
	__u16 at;
	__u16 len;
};

// What a scan of one NGAP message found.
struct message {
	struct span pdu;  // with any stray octets after it
	struct span body; // what the PDU's own length covers
	__u16 id_at;	  // the length octet of the IE that holds the AMF-UE-NGAP-ID
	__u8 id_len;	  // octets of the ID itself
	bool id_in_pair;
	bool has_ran_id;
	ran_id ran;
	amf_ue_id id;
	struct span nas;
	struct span stmsi;
	struct span set;
	struct span location;
	struct span plmn;
	struct span cause;
	struct span nid;
	struct span allowed_nssai;
	bool is_iab;
	bool is_mobile_iab;
};

// A 5G-GUTI, a 5G-S-TMSI or an AMF Set ID, in the form of served_guami.bits.
struct identity {
	__u64 bits;
	__u64 known; // which of the bits are given; zero for no identity
	__u32 tmsi;
};

// A UE's identities, in the order in which they are believed.
enum source { source_additional, source_nas, source_ie, source_count };

#define SLICES_MOST 8

// What an Initial UE Message says of its UE.
struct request {
	struct identity identities[source_count];
	struct identity set;
	__u64 snpn;
	__u32 plmn;
	__u32 tac;
	__u32 slices[SLICES_MOST]; // SST (8), SD (24)
	__u32 slice_count;
	__u32 tail; // of the mobile identity
	__u8 cause;
	bool initial_registration;
};

// A choice of AMF under way. It is not on the stack, of which a chain of calls has 512 octets.
struct choice {
	amf_mask may;
	amf_mask home; // the AMFs of the UE's network
	struct served_network network;
	struct area area;
	struct slice_fit own; // to the slices that the UE shows
	// What the believed identity names, the rest of its set, and the AMF Set ID IE's set.
	struct served_guami named, neighbours, asked;
	enum source source;
	__u32 tmsi;
	front_id id;
	enum narrowed narrowed;
	enum why why;
};

// One message, copied to a cell and ready to be queued, or a chunk that is to be deferred.
struct planned {
	cell_id cell;
	association_id to;
	front_id ue;
	struct span pdu;
	__u16 in_stream;
	amf_index amf;
	__u8 procedure;
	enum handling handling;
	enum phase was; // the UE connection's phase before
	__u8 stream_key;
	enum punt deferred; // why, if it is
};

// What planning a message changes, other than its UE connection.
struct progress {
	instant admit_at;
	front_id last_front_id; // the counter after this packet's latest claim
	__u16 arrivals;
	__u16 planned_count;
};

#define NAMED_MOST 3

// The IDs in a deferred message, which follow the data of its first cell.
struct named {
	__u64 count;
	__u64 keys[NAMED_MOST];
};

// A packet that waits for its gNB.
struct parked {
	struct packet packet;
	association_id from;
	gnb_id gnb;
	enum side side;
	struct punt_header punt; // so that it can be punted from here
	__u8 ip[max_mtu + 4];
};

enum cargo { cargo_frame, cargo_log, cargo_answer };

// The next frame that a host of a pair has to send.
struct shipment {
	log_offset claimed; // whoever moves its ring's cursor from here to the end sends it
	log_offset start;
	log_offset end;
	enum cargo cargo;
	__u32 frame_len;
	__u32 ifindex;
	association_id data_of;
	bool is_last;
	bool is_careful;
};

struct work {
	struct packet packet;
	instant now;
	association_id from;
	gnb_id gnb;
	enum side side;
	bool count_when_sent; // else when queued, for a daemon that would not count what it sends
	__u8 traffic_class;
	bool may_wait; // the daemon has promised its ticks, and this is not one of them
	bool expects_more; // from the sender of this packet, at once
	bool is_errand;
	bool left_unsent;
	__u32 frames_left; // that this run may send

	// The plan for the packet. Nothing is final before commit().
	bool has_sack;
	bool ack_now;
	__u8 duplicate_count;
	tsn sack_tsn;
	__u32 sack_window;
	__u8 gap_reports;
	__u16 gap_end;
	tsn received_tsn;
	__u32 received_bytes;
	front_id first_front_id; // the counter before this packet's claims
	__u32 claimed_at;	 // the cursor at the latest of those
	struct progress progress;
	struct progress before_message;
	cell_id docket;
	struct backlog backlog;
	struct named named;
	cell_id searched;
	bool is_found;
	bool calls_daemon; // once the gNB is let go of
	__u32 cursor; // the next chunk
	__u32 scanned;
	__u64 context;
	__u32 out_len;
	__u32 out_ifindex;
	__u8 out_slot;
	struct message message;
	struct request request;
	struct choice choice;
	tsn duplicates[max_duplicates];
	struct planned plan[PLAN_MAX];
	struct errand errand;
	struct parked parked;

	// Of a pair.
	log_offset record_at;
	log_offset record_end;
	bool must_withhold;
	bool owes_answer;
	struct shipment shipment;

	__u8 in[IN_MAX + SLACK] __attribute__((aligned(8)));
	__u8 out[OUT_MAX + SLACK] __attribute__((aligned(8)));
};

// The loader gives the errand program a map of its own: on Linux 6.1 a softirq can interrupt it.
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__uint(value_size, sizeof(struct work));
} workspaces SEC(".maps");

static __always_inline __u8 *in_at(struct work *w, __u32 at)
{
	return w->in + (opaque(at) & (IN_MAX - 1));
}

// Verifier workaround: a round trip through memory forgets an offset's bounds, so that all paths
// through one round of a loop merge.
static __always_inline __u32 forget(struct work *w, __u32 at)
{
	READ_ONCE(w->scanned) = at;
	return READ_ONCE(w->scanned);
}

static __always_inline __u8 *out_at(struct work *w, __u32 at)
{
	return w->out + (opaque(at) & (OUT_MAX - 1));
}

static __always_inline struct planned *planned_at(struct work *w, __u32 i)
{
	return &w->plan[opaque(i) & (PLAN_MAX - 1)];
}

static __always_inline void begin_run(struct work *w, struct control *c)
{
	w->now = bpf_ktime_get_ns();
	w->may_wait = w->now <= READ_ONCE(c->acks_until);
	w->expects_more = false;
	w->traffic_class = c->traffic_class;
	if (is_paired)
		w->must_withhold = w->owes_answer = false;
}

static __always_inline struct cpu *this_cpu(void)
{
	return lookup(cpus, bpf_get_smp_processor_id());
}
