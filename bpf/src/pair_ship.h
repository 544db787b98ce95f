// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// What a host of a pair sends: the log, the frames that waited for it, and the follower's answers.
// Any CPU may be at it, and the daemon too. It is the twin of internal/pair/ship.go.
#pragma once

#include <linux/udp.h>

#include "punt.h"
#include "siphash.h"

#define MAC_SIZE sizeof(__u64)
#define WITHHELD_MOST (pair_ring_size / 2) // so that none is overwritten while it is being sent
#define FINISHED_MOST 64		   // records that one run looks at

// Keeps the composed frame until the follower has all the log so far. Its gNB must still be owned.
__global int withhold(struct work *w, association_id data_of)
{
	struct pair *p = the_pair();
	void *ring = ring_at(ring_withheld);
	if (!p || !ring || !w)
		return 0;
	// Other CPUs may move the tail past the head that was just read, so this can be negative.
	__s64 withheld = READ_ONCE(p->withheld_head) - READ_ONCE(p->withheld_tail);
	if (withheld > WITHHELD_MOST) {
		end_logging(p, stance_alone); // retransmission covers this frame
		return 0;
	}
	log_offset after = READ_ONCE(p->reserved);
	__u64 size = sizeof(struct withheld) + pad8(w->out_len);
	log_offset at = __sync_fetch_and_add(&p->withheld_head, size);
#define field(name) (*word_at(ring, at + __builtin_offsetof(struct withheld, name)))
	field(after) = after;
	field(since) = w->now;
	field(len) = (__u64)w->out_ifindex << 32 | w->out_len;
	field(data_of) = data_of;
	put_words(ring_withheld, at + sizeof(struct withheld), (void *)w->out, w->out_len);
	stamp(ring, at, at + size);
	raise_to(&p->wanted, after);
	return 0;
}

static __always_inline bool is_released(struct pair *p, void *ring, log_offset at)
{
	enum stance stance = READ_ONCE(p->stance);
	if (stance != stance_withholding)
		return stance != stance_superseded;
	log_offset confirmed = READ_ONCE(p->confirmed);
	return !is_between(confirmed, field(after), READ_ONCE(p->reserved));
}

// Goes back to what is confirmed. It counts once for one loss.
static __always_inline void resend(struct pair *p)
{
	log_offset confirmed = READ_ONCE(p->confirmed);
	p->resends += p->careful_until <= confirmed;
	raise_to(&p->careful_until, READ_ONCE(p->shipped));
	READ_ONCE(p->shipped) = confirmed;
}

// It takes two looks to give up, since the first may follow a stall of this host.
static __always_inline void give_up_if_overdue(struct work *w, struct pair *p, void *ring)
{
	log_offset at = READ_ONCE(p->withheld_tail);
	if (!stamp_at(ring, at, &p->withheld_head) || is_released(p, ring, at) || w->now - (instant)field(since) < p->timeout)
		return;
	if (p->overdue_frame != at) {
		p->overdue_since = w->now;
		__sync_lock_test_and_set(&p->overdue_frame, at);
		resend(p);
	} else if (w->now - READ_ONCE(p->overdue_since) >= pair_grace_ns) {
		end_logging(p, stance_alone);
	}
}

// Has all be sent again that has stood unconfirmed since the last look.
__global int look_for_loss(struct work *w)
{
	struct pair *p = the_pair();
	void *ring = ring_at(ring_withheld);
	if (!p || !ring || !w)
		return 0;
	p->looked_at = w->now;
	log_offset confirmed = READ_ONCE(p->confirmed), shipped = READ_ONCE(p->shipped);
	if (p->stalled_at == confirmed)
		resend(p);
	p->stalled_at = shipped > confirmed ? confirmed : 0;
	give_up_if_overdue(w, p, ring);
	return 0;
}

// Moves pair.written over the records that are finished.
__global int note_finished(void)
{
	struct pair *p = the_pair();
	void *log = ring_at(ring_log);
	if (!p || !log)
		return 0;
#pragma nounroll
	for (int i = 0; i < FINISHED_MOST; i++) {
		log_offset start = READ_ONCE(p->written), end = stamp_at(log, start, &p->reserved);
		if (!end)
			break;
		__sync_val_compare_and_swap(&p->written, start, end);
	}
	return 0;
}

// How much of the log from here on is due. A datagram that is not full goes only if something waits
// for it, and no other is on its way.
__global __u32 log_due(log_offset from)
{
	struct pair *p = the_pair();
	if (!p || !is_logging(p))
		return 0;
	log_offset written = READ_ONCE(p->written);
	__s64 pending = written - from, in_flight = from - READ_ONCE(p->confirmed);
	if (pending <= 0 || in_flight >= pair_window)
		return 0;
	if (pending >= p->room)
		return p->room;
	return in_flight <= 0 && READ_ONCE(p->wanted) > from ? pending : 0;
}

static __always_inline __u32 datagram_at(struct pair *p)
{
	return ETH_HLEN + (is_ipv4(&p->peer) ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)) + sizeof(struct udphdr);
}

// Describes a datagram with so much in it. It fails if the daemon must send that.
static __always_inline bool plan_datagram(struct shipment *s, struct pair *p, enum cargo cargo, __u32 len)
{
	struct hop *hop = lookup(hops, p->hop);
	s->cargo = cargo;
	s->ifindex = hop ? READ_ONCE(hop->ifindex) : 0;
	s->frame_len = datagram_at(p) + sizeof(struct datagram) + len + MAC_SIZE;
	return s->ifindex;
}

// Makes the daemon look at the pair, unless it is about to.
static __always_inline void leave_to_daemon(struct cpu *cpu)
{
	if (!bpf_ringbuf_query(&punts, BPF_RB_AVAIL_DATA))
		call_daemon(cpu, 0);
}

// Describes in w->shipment the next frame to send, if there is one.
__global bool plan_shipment(struct work *w, struct cpu *cpu)
{
	struct pair *p = the_pair();
	void *ring = ring_at(ring_withheld);
	if (!p || !ring || !w || !cpu)
		return false;
	struct shipment *s = &w->shipment;
	s->is_last = true;
	if (READ_ONCE(p->stance) >= stance_following && w->owes_answer)
		return plan_datagram(s, p, cargo_answer, sizeof(log_offset));

	if (w->now - p->looked_at >= p->resend_after && is_logging(p))
		look_for_loss(w);
	note_finished();
	log_offset shipped = READ_ONCE(p->shipped), confirmed = READ_ONCE(p->confirmed);
	log_offset from = shipped > confirmed ? shipped : confirmed;
	__u32 due = log_due(from);

	log_offset at = READ_ONCE(p->withheld_tail), end = stamp_at(ring, at, &p->withheld_head);
	if (end && is_released(p, ring, at)) {
		*s = (struct shipment){.cargo = cargo_frame, .claimed = at, .end = end, .frame_len = field(len), .ifindex = field(len) >> 32, .data_of = field(data_of)};
		s->is_last = !due && !(stamp_at(ring, end, &p->withheld_head) && is_released(p, ring, end));
		return true;
	}
	if (!due)
		return false;
	*s = (struct shipment){.claimed = shipped, .start = from, .end = from + due, .is_careful = from < p->careful_until};
	s->is_last = !log_due(s->end);
	if (plan_datagram(s, p, cargo_log, due))
		return true;
	leave_to_daemon(cpu);
	return false;
}
#undef field

// Puts the headers before the contents of a datagram in w->out, and the MAC after them.
__global bool seal_datagram(struct work *w, enum datagram_kind kind, log_offset offset)
{
	struct pair *p = the_pair();
	struct hop *hop = p ? lookup(hops, p->hop) : 0;
	if (!p || !hop || !w)
		return false;
	__u32 at = datagram_at(p), len = w->out_len - at, udp_len = sizeof(struct udphdr) + len;
	__u8 *udp = out_at(w, at - sizeof(struct udphdr));
	struct datagram *datagram = (void *)udp + sizeof(struct udphdr);
	put_macs(w->out, hop);
	put_ip_header(w, &p->local, &p->peer, IPPROTO_UDP, udp_len);
	put32(udp, p->port << 16 | p->port);
	put32(udp + 4, udp_len << 16); // the MAC stands for the checksum
	*datagram = (struct datagram){pair_version, kind, w->shipment.is_careful, .session = p->session, .offset = offset};
	*(__u64 *)out_at(w, w->out_len - MAC_SIZE) = siphash((void *)datagram, len - MAC_SIZE);
	return true;
}

// Composes the planned frame in w->out. It fails if another has taken that meanwhile.
__global bool take_shipment(struct work *w)
{
	struct pair *p = the_pair();
	if (!p || !w)
		return false;
	struct shipment *s = &w->shipment;
	w->out_len = s->frame_len;
	w->out_ifindex = s->ifindex;
	void *contents = out_at(w, datagram_at(p) + sizeof(struct datagram));

	if (s->cargo == cargo_answer) {
		w->owes_answer = false;
		*(log_offset *)contents = READ_ONCE(p->applied);
		// In this order: a daemon that takes over then finds all that was ever confirmed.
		log_offset received = __sync_val_compare_and_swap(&p->received, 0, 0);
		return seal_datagram(w, READ_ONCE(p->stance) == stance_following ? datagram_kind_confirmation : datagram_kind_superseded, received);
	}
	if (__sync_val_compare_and_swap(s->cargo == cargo_frame ? &p->withheld_tail : &p->shipped, s->claimed, s->end) != s->claimed)
		return false;
	if (s->cargo == cargo_frame) {
		get_words(ring_withheld, s->claimed + sizeof(struct withheld), (void *)w->out, s->frame_len);
		return true;
	}
	p->datagrams++;
	get_words(ring_log, s->start, contents, s->end - s->start);
	return seal_datagram(w, datagram_kind_log, s->start);
}
