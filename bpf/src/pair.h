// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// What the kernel and the daemon share on a host of a pair, and what passes between two hosts.
// docs/pair.md explains it, and internal/pair is the whole of which these programs are the common case.
#pragma once

#include "maps.h"

// A place in the log, or among the withheld frames. It begins anywhere, only rises, and is a
// multiple of 8.
typedef __u64 log_offset;

enum pair_constant {
	pair_version = 1,	   // of the datagrams, the log's entries, and the structs in those
	pair_ring_size = 16 << 20, // of the log, and of the withheld frames
	pair_window = 128 << 10,   // of log that is sent and not confirmed
	pair_early_slots = 512,
	pair_grace_ns = 20000000, // between finding a frame overdue, and going on alone
};

enum stance {
	stance_alone,
	stance_copying,	    // it writes the log
	stance_withholding, // and no frame leaves before the follower has the log that it implies
	stance_superseded,  // the follower has taken over, so no frame leaves at all
	stance_following,
	stance_taken_over, // it followed, and now tells its old leader that it is superseded
};

struct pair {
	// Set by the daemon.
	__u64 key[2]; // of the session
	__u32 session;
	enum stance stance; // the kernel also ends copying and withholding
	struct address local;
	struct address peer;
	__s64 resend_after; // nanoseconds
	__s64 timeout;
	hop_id hop; // zero: the daemon carries the datagrams
	__u16 port;
	__u16 room;    // for log in one datagram
	__u32 resting; // the associations in the tables are not this host's to serve

	// What the daemon knows of the tables.
	bool is_whole;	  // they are all of a state: this host's own, or a copy that was completed
	bool is_in_doubt; // some gNB has yet to be shown current
	__u16 spare1;
	__u64 term;	    // rises whenever a host begins to serve that state
	__s64 clock_offset; // from the leader's instants to this host's
	__u8 spare2[24];

	// The leader's log. Each of these is at or past the next.
	log_offset reserved;
	log_offset written; // no record before it is unfinished
	log_offset shipped; // but after a resend
	log_offset confirmed;
	log_offset applied_there;
	log_offset wanted;	  // something waits for the log before it, which is sent without delay
	log_offset awaited;	  // the daemon is called once it is confirmed
	log_offset careful_until; // before it, no datagram is trusted to a native redirect
	log_offset withheld_head;
	log_offset withheld_tail;
	instant looked_at;
	log_offset stalled_at; // what was confirmed at that look, if more was shipped
	log_offset overdue_frame;
	instant overdue_since;
	__u64 datagrams;
	__u64 resends;

	// The follower's.
	log_offset received;
	log_offset applied;
	__u64 repeats;
	__u64 spare3[5];
	__u64 early[pair_early_slots]; // datagrams that overtook others: a start's low 48 bits, over a length
};

// ---- The log: records, each a stamp and then entries. The stamp is the record's end, and is
// written last. No earlier contents of the ring can pass for it.

enum __small entry_kind {
	entry_kind_none,
	entry_kind_progress, // an association's cumulative TSNs: received, and acknowledged
	entry_kind_queued,   // a cell that was added to its send queue
	entry_kind_held,     // or to its held chunks
	entry_kind_ue,	     // a UE connection, and then its record
	entry_kind_ue_freed,
	// Only the daemon writes the rest.
	entry_kind_delivered,
	entry_kind_association_opened,
	entry_kind_association_changed,
	entry_kind_association_record,
	entry_kind_gnb,
	entry_kind_gnb_record,
	entry_kind_host,
	entry_kind_pool,
	entry_kind_whole, // the copy is complete
};

// Its contents follow, padded to 8 octets.
struct entry {
	__u32 kind_and_len; // 8 bits, under 24
	__u32 id;
};

// A withheld frame follows this.
struct withheld {
	log_offset stamp;
	log_offset after;
	instant since;
	__u32 len;
	__u32 ifindex;
	association_id data_of; // if it has DATA
	__u32 spare;
};

// ---- The link: UDP datagrams, in little-endian order. These kinds end in a SipHash-2-4 of all
// before it. The daemons have further kinds.

enum __small datagram_kind {
	datagram_kind_none,
	datagram_kind_log,	    // the log from the offset on
	datagram_kind_confirmation, // the log before the offset has arrived; then how much is applied
	datagram_kind_superseded,
};

struct datagram {
	__u8 version;
	enum datagram_kind kind;
	bool is_careful;
	__u8 spare;
	__u32 session;
	log_offset offset;
};

SHARED_ARRAY(pair, struct pair);
SHARED_ARENA(pair_rings); // the log, and then the withheld frames

// Set by the loader. Without it the verifier removes all that is about a pair.
const volatile bool is_paired;

static __always_inline struct pair *the_pair(void)
{
	return is_paired ? lookup(pair, 0) : 0;
}

static __always_inline bool is_logging(struct pair *p)
{
	enum stance stance = READ_ONCE(p->stance);
	return stance == stance_copying || stance == stance_withholding;
}

static __always_inline bool is_withholding(void)
{
	struct pair *p = the_pair();
	enum stance stance = p ? READ_ONCE(p->stance) : stance_alone;
	return stance == stance_withholding || stance == stance_superseded;
}

static __always_inline bool is_resting(void)
{
	struct pair *p = the_pair();
	return p && READ_ONCE(p->resting);
}

static __always_inline void end_logging(struct pair *p, enum stance next)
{
	__sync_val_compare_and_swap(&p->stance, stance_copying, next);
	__sync_val_compare_and_swap(&p->stance, stance_withholding, next);
}

// Tells whether an offset is after one, and no later than another. One of another session is not.
static __always_inline bool is_between(log_offset after, log_offset offset, log_offset last)
{
	return offset - after - 1 < last - after;
}

// Puts the types that no map mentions into the BTF, for bpf2go.
struct pair_exported {
	enum pair_constant constant;
	enum entry_kind kind;
	struct entry entry;
	struct withheld withheld;
	struct datagram datagram;
};
const struct pair_exported *const volatile pair_exported;
