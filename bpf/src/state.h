// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The state that the kernel programs and the daemon share. These structs are its only
// definition: bpf2go derives the Go ones. They outlive the process in pinned maps, so any
// change to them needs a new LayoutVersion (layout.go) and a migration, unless it only gives a
// meaning to spare octets.
//
// Enumerators are lower case and begin with the name of their enum, which is what turns them
// into plain Go names.
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#define __small __attribute__((packed))

// Zero means "none" in each of these but amf_index, ran_id and amf_ue_id.
typedef __u32 association_id;
typedef __u32 gnb_id;
typedef __u32 cell_id;
typedef __u32 hop_id;
typedef __u32 front_id;
typedef __u32 ran_id;
typedef __u64 amf_ue_id;
typedef __u8 amf_index;
typedef __u64 amf_mask; // a bit for each amf_index
typedef __u32 tsn;
typedef __s64 instant; // CLOCK_MONOTONIC, in nanoseconds

enum max {
	max_amfs = 64,
	max_paths = 4,
	max_streams = 16, // outbound
	max_duplicates = 4,
	max_guamis = 256,
	max_plmns = 64,
	max_slices = 2048, // in the policy; a power of two
	max_causes = 16,   // of RRC establishment
	max_lots = 100,
	max_interfaces = 64,
	max_punt_shares = 4096,
	max_answer_buckets = 16,
	max_mtu = 1500, // of what ngaplb sends
	max_index_probes = 4,
	max_front_id_probes = 24,
	max_deferred = 1024, // cells of one association
	max_errand = 32,     // associations in one
};

// An IPv6 address, or an IPv4 one in mapped form.
struct address {
	__u8 bytes[16];
} __attribute__((aligned(8)));

// ---- Cells: the one pool behind every queue ----

enum size {
	size_small_cell = 256, // a cell_id counts in these
	size_large_cell = 1536,
	size_journal = 4 << 20, // the undo log, and then two policies
};

// A cell is this header and then the user data of one DATA chunk, or a piece of a record.
struct cell {
	cell_id next;
	tsn tsn;
	__u16 len;
	__u16 stream;
	__u16 ssn;
	__u8 flags; // those of the DATA chunk
	__u8 marks; // the daemon's loss recovery once it is sent, and enum mark before
};

enum __small mark {
	mark_uncounted = 128, // the kernel queued it, and whoever sends it counts it as relayed
};

// A lock-free stack. The upper half of top counts changes, against the ABA problem.
struct free_list {
	__u64 top;
	__s64 count;
};

// How much an association has deferred.
struct backlog {
	__u32 bytes;
	__u16 cells;
	__u16 stream; // of the last cell
	bool is_open; // the last cell's message has more to come
	__u8 reserved[3];
};

// What the kernel needs to add to an association's deferred messages. It fills a small cell, and
// is no stored data: a new daemon takes the messages as held, and drops it.
struct docket {
	cell_id tail;
	struct backlog backlog;
	__u64 ids[28]; // a Bloom filter of the UE IDs in those messages
};

// ---- SCTP ----

enum __small state {
	state_closed,
	state_cookie_wait,
	state_cookie_echoed,
	state_established,
	state_shutdown_pending,
	state_shutdown_sent,
	state_shutdown_received,
	state_shutdown_ack_sent,
};

enum __small side {
	side_front,
	side_back,
};

enum __small path_state {
	path_state_unused,
	path_state_unconfirmed,
	path_state_active,
	path_state_inactive,
};

// Whether XDP may take and send a path's packets, or must leave them to the host's stack.
enum __small way {
	way_direct,
	way_unproven, // not before one packet has been seen both on the wire and after the stack
	way_stack,
};

struct path {
	struct address peer;
	struct address local;
	hop_id hop;
	__u16 mtu; // of the IP packet, max_mtu at most
	enum path_state state;
	enum way way;
};

// An association is guarded by the owner word of its gNB. Sizes in its send side count whole
// DATA chunks, header and padding included.
struct association {
	__u32 local_tag;
	__u32 peer_tag;
	__u16 local_port;
	__u16 peer_port;
	gnb_id gnb;
	enum state state;
	enum side side;
	amf_index amf;	  // of a back association
	__u8 out_streams; // max_streams at most
	__u16 in_streams;
	__u8 live_path;	 // DATA goes this way
	__u8 heard_path; // DATA last came this way, so a lone SACK goes back by it

	// Receive side. The kernel takes DATA only while nothing is held, or the docket says that all
	// of it is deferred.
	tsn received_tsn; // cumulative
	cell_id held;	  // acknowledged but not yet delivered, in TSN order
	__u32 window;	  // a_rwnd while nothing is held
	__u16 unacked_bytes;
	__u8 unacked_packets; // not zero: a SACK is owed
	__u8 duplicate_count;
	instant unacked_since;
	instant heard_at; // its latest packet, but for heartbeats and DATA that it had sent before
	bool ack_now;

	// Send side: one list from head through unsent to tail, with consecutive TSNs.
	bool recovering; // some cells have marks: the kernel queues, but leaves SACKs and sending to Go
	__u8 backoff;	 // doublings of the live path's RTO, until a round trip is measured
	bool repeated;	 // the peer has sent DATA again, so it may not be hearing the SACKs
	cell_id head;
	cell_id unsent;
	cell_id tail;
	tsn acked_tsn; // cumulative
	tsn sent_tsn;  // the highest sent
	tsn next_tsn;
	__u32 queued_cells;
	__u32 queued_bytes;
	__u32 unsent_bytes;
	__u32 flight;
	__u32 peer_window; // the latest a_rwnd, from which flight has yet to be taken
	__u32 cwnd;
	__u32 ssthresh;
	__u32 partial_bytes_acked;
	tsn timed_tsn;
	instant timed_at;    // zero: no round trip is being measured
	instant t3_from;     // when T3-rtx last started
	__u32 srtt_us;	     // of the live path; zero: not measured yet
	__u32 rttvar_us;
	__u16 ssn[max_streams];

	struct path paths[max_paths];

	tsn duplicates[max_duplicates];
	cell_id record; // what else the daemon must keep of it
	__u32 retransmissions;
	instant beat_at;     // the peer's latest HEARTBEAT; the one field that is written without ownership
	__u16 narrowest_mtu; // of the confirmed paths, if it is not zero
	bool announced_more; // its latest packet was a full bundle
	__u8 gap_reports;    // of the chunks after acked_tsn, that the kernel has let pass
	cell_id docket;
	// The kernel's latest packet of DATA that went while another was in flight.
	tsn overlap_tsn;  // its first
	__u16 overlap_at; // an instant, in units of 2^16 ns
	__u16 gap_end;	  // of the latest of those reports
};

// Where frames for one neighbour go. An ifindex of zero leaves sending to the daemon.
struct hop {
	__u8 dst_mac[6];
	__u8 src_mac[6];
	__u32 ifindex;
};

// ---- gNBs and UE connections ----

enum owner {
	owner_none,
	owner_kernel,
	owner_daemon,
};

// A gNB's tie to one AMF. The epoch changes whenever that AMF forgets the gNB's UEs.
struct link {
	association_id back;
	__u32 epoch;
};

// What a daemon does for the programs beyond reading punts. It stands in the count of UEs of gNB 0,
// which is the one place that every release clears before it takes charge.
enum dialect {
	dialect_plain,
	dialect_errands, // it takes deferred messages, and runs errands
};

// Every relay involves the front association, so one owner word serves for a gNB's front and
// back associations and for its UE connections.
struct gnb {
	enum owner owner;
	association_id front;
	amf_mask accepted; // the AMFs that UEs may be sent to
	amf_mask backs_due; // back associations that the TC program is to send on
	bool front_due;
	bool ready; // NG Setup is complete
	__u16 arrivals; // counts new UEs while an AMF sheds some; each draws its lot from it
	__u32 epoch;	  // changes whenever the gNB forgets its UEs
	instant admit_at; // the rate limit on new UEs, as a virtual schedule
	__u32 ues;
	cell_id record; // what else the daemon must keep of it
	amf_mask objecting; // of the accepted AMFs, those that refused its latest configuration
	cell_id areas;	    // an array of struct area, which a new daemon makes afresh
	__u32 areas_edition; // of the policy that they follow from
	struct link links[max_amfs];
};

enum __small phase {
	phase_free,
	phase_new,	 // the AMF has not given its ID yet
	phase_active,
	phase_releasing, // the AMF has sent a Release Command
	phase_target,	 // a handover leg that has no RAN ID yet
	phase_switching, // holds a RAN ID for partner until its Path Switch is answered
	phase_orphan,	 // has no AMF, and awaits its Release Command from ngaplb
	phase_closing,	 // ngaplb has sent its own Release Command
};

// Why a UE connection is on its AMF.
enum __small why {
	why_nas_identity,
	why_stmsi,
	why_backup,
	why_same_set,
	why_amf_set_id,
	why_weight,
	why_reroute,
	why_handover,
	why_old_amf,
	why_shared_context,
	why_count,
};

// The steps of steering that kept a UE from some AMF, as bits.
enum __small narrowed {
	narrowed_by_network = 1,
	narrowed_by_gnb_rule = 2,
	narrowed_by_tac_rule = 4,
	narrowed_by_slice_rule = 8,
	narrowed_by_iab = 16,
	narrowed_by_own_slices = 32,
	narrowed_by_cell_slices = 64,
	narrowed_by_overload = 128,
};

typedef __u16 network_tag; // a hash of a PLMN or SNPN; zero if that is not known
typedef __u8 caller;	   // a hash of a UE's identity, by which its retries are told from other UEs

// A UE connection, at the slot given by the low bits of its front ID. A slot is claimed by a
// compare-and-swap on id, and is in use from when phase is set.
struct ue {
	front_id id;
	ran_id ran;
	amf_ue_id amf_id;
	gnb_id gnb;
	__u32 gnb_epoch;
	__u32 link_epoch;
	amf_index amf;
	enum phase phase;
	enum why why;
	__u8 stream_key;
	instant since; // when it became new, releasing or one of the daemon's phases

	// The rest is the daemon's.
	front_id partner; // a stand-in's UE; a UE's latest stand-in; a target leg's source
	cell_id waiting; // uplink messages that cannot be sent yet, or a Path Switch's PDU sessions
	gnb_id last_gnb; // the anchor before the latest Path Switch
	ran_id last_ran;
	__u8 hops;
	amf_index tried[3];

	// Set by whoever steers it.
	network_tag network;
	enum narrowed narrowed;
	caller caller;
};

// What an index entry is found by.
enum key {
	key_tag,    // an association, by its local tag
	key_ran_id, // a UE connection, by gNB and RAN ID
	key_amf_id, // a UE connection, by gNB and AMF-side ID
};

// One cache line of the index. An entry is 8 bits of mark over 24 bits of slot, and only a
// hint: whoever finds it checks the slot.
struct bucket {
	__u32 entries[15];
	__u32 overflowed;
};

// ---- Steering ----

struct served_guami {
	amf_mask owners;  // announce it, and have not called it unavailable
	amf_mask members; // announce it
	amf_mask backups;
	__u64 bits;	  // PLMN (24), Region ID (8), Set ID (10), Pointer (6)
};

struct served_plmn {
	amf_mask amfs;
	__u32 plmn;
	__u32 reserved;
};

struct steering {
	amf_mask reachable; // may be given a UE at all
	amf_mask open;	    // wants new UEs
	amf_mask general;   // not dedicated
	__u32 guami_count;
	__u32 plmn_count;
	__u16 weights[max_amfs];
	struct served_plmn plmns[max_plmns];
	struct served_guami guamis[max_guamis];
};

// The rest of a served_plmn.
struct served_network {
	__u64 snpn;	    // the NID with a bit set above it; zero for a public network
	amf_mask borrowers; // serve it without a GUAMI of its PLMN
	network_tag tag;
	__u8 reserved[6];
};

// How the AMFs stand to one slice, or to several.
struct slice_fit {
	amf_mask all;	     // serve each of them that any AMF serves
	amf_mask some;	     // serve one at least
	amf_mask listed;     // have a rule that lists one
	amf_mask overloaded; // are overloaded in each
};

struct served_slice {
	__u64 key; // the network's index (32), SST (8), SD (24)
	struct slice_fit fit;
};

// What the rules and the slices that a gNB announced make of one of its tracking areas.
struct area {
	__u32 network; // its index
	__u32 tac;
	amf_mask by_gnb_rule; // the AMFs that may serve there
	amf_mask by_tac_rule;
	struct slice_fit fit;
};

// The part of the steering table that struct control has no room for. There is one for each of
// control.steering, at the end of the journal.
struct policy {
	__u32 edition;
	bool whole;    // the pool fits these tables
	bool plain;    // no rule, slice or slice overload tells a network's AMFs apart
	bool shedding; // an AMF has asked for less traffic
	__u8 reserved;
	amf_mask draining;
	amf_mask iab;
	amf_mask mobile_iab;
	amf_mask any_slice; // have no rule on slices
	// An AMF in both sets sheds a UE with that cause and lot.
	amf_mask shed_by_cause[max_causes];
	amf_mask shed_by_lot[max_lots];
	struct served_network networks[max_plmns];
	struct served_slice slices[max_slices]; // by rising key
};

// What the kernel does with one message type.
enum __small handling {
	handling_punt,
	handling_ue,
	handling_initial, // steering without a policy, as the first release's daemon asks for: punted
	handling_release_command,
	handling_release_complete,
	handling_node,
	handling_steer, // which the first release's programs punt in turn
};

// ---- The host ----

struct interface {
	__u32 ifindex;
	bool native;
	bool offloaded; // a virtual device, whose sender leaves the CRC32c to hardware that is not there
	bool tagged;	// has VLANs on top, whose tags may cling to a frame unseen
	__u8 slot;	// in shortcuts.redirects. A bond's legs have the bond's.
};

// What is known of the frames that native XDP on one device sends by another.
enum __small redirect {
	redirect_works,
	redirect_untried, // one frame may be risked, as a trial
	redirect_fails,
};

enum trial_state {
	trial_state_none,
	trial_state_claimed,
	trial_state_running,
};

// A frame whose acknowledgement, or retransmission, tells the daemon whether a redirect works.
struct trial {
	enum trial_state state;
	association_id association;
	__u32 local_tag;
	tsn last_tsn;
	__u32 retransmissions; // of the association, when it was sent
	__u8 from;
	__u8 to;
	__u16 reserved;
};

// Where XDP may go around the host's stack. No stored data: a daemon makes it if it is missing.
struct shortcuts {
	// Digests of the host's IPsec policies: as XDP last found them, and as the paths' ways follow them.
	__u64 policies_seen;
	__u64 policies_known;
	bool stack_open; // the host's SCTP is kept off ngaplb's packets, and daemons read them after the stack
	bool inbound_policies;
	bool firewall; // the host has netfilter rules of its own
	__u8 spare[21];
	struct trial trial;
	enum redirect redirects[max_interfaces][max_interfaces]; // from, to
};

// Key of the services map: the packets that are ngaplb's. The port is the local one on the
// front side and the AMF's on the back side.
struct service {
	struct address local;
	__u16 port;
	enum side side;
	__u8 reserved[5];
};

// Key of the allow-list.
struct prefix {
	__u32 bits;
	__u8 bytes[16];
};

struct control {
	// Set once.
	__u64 secret; // seeds the index, and marks frames for the TC program
	__u32 slot_mask;
	__u32 bucket_mask;     // the UE connections' buckets come first
	__u32 tag_bucket_mask; // the associations' are apart, since so few stay in the cache
	cell_id first_large_cell;

	// Set by the daemon.
	__u32 ue_limit;
	__u32 queue_limit;
	__u32 size_limit;
	bool fast_path;
	bool repair_stmsi;
	bool allow_list;
	bool tracing;
	__s64 admit_interval; // nanoseconds between new UEs of one gNB; zero for no limit
	__u32 active_steering;
	__u16 first_back_port;
	__u16 last_back_port;
	gnb_id trace_gnb;
	front_id trace_ue;
	// Until then the daemon sends the SACKs that found no DATA to ride on. Past it, the kernel
	// sends each at once.
	instant acks_until;
	// A front ID is the base in the fixed bits, and last_front_id in the others.
	front_id front_id_base;
	front_id front_id_fixed;
	__u32 ordinary_ue_limit; // ue_limit less the reserve for priority access
	__u8 traffic_class;	 // of every packet sent: the DSCP, and no ECN
	__u8 gap1[11];
	__u64 applied_log;	// how far these tables follow the log, on the standby of a pair
	__u16 cache_limits[2];	// the small and large cells that a CPU may keep
	__u32 has_parked;	// set by the kernel: packets wait for an errand
	__u64 ue_procedures[2]; // a bit for each procedure whose messages concern no UE but the one they name

	// Changed by everyone; a cache line for each job.
	front_id last_front_id;
	__s32 ues;
	__u8 gap2[56];
	struct free_list free_cells[2]; // small, large
	__u8 gap3[32];
	__s32 amf_ues[max_amfs];
	__s32 punted_bytes[max_punt_shares];

	struct interface interfaces[max_interfaces];
	enum handling handling[2][3][128]; // by side of origin, PDU type and procedure
	struct steering steering[2];

	// The daemon's.
	__u8 cookie_key[32];
	__u16 last_back_port_used;
	__u8 previous_cookie_key[32];
	__u8 spare[22];
	instant cookie_key_since; // zero: there is no previous one
};

// ---- Counters ----

// Why the kernel left a packet, or a message, to the daemon.
enum __small punt {
	punt_none,
	punt_fast_path_off,
	punt_no_association, // a handshake, or out of the blue
	punt_control_chunk,
	punt_not_established,
	punt_busy,	   // the gNB has another owner
	punt_out_of_order, // also while Go catches up after another punt
	punt_recovery,	   // a SACK with gaps, or one during loss recovery
	punt_fragmented,   // a piece of a message, or a message that needs cutting
	punt_oversized,	   // more octets or chunks than the kernel takes in one go
	punt_malformed,
	punt_procedure, // a message type, or an IE, that only the daemon handles
	punt_unknown_ue,
	punt_steering, // a UE that is refused, or an unusual choice
	punt_queue_full,
	punt_no_next_hop,
	punt_ip_fragment,
	punt_icmp,
	punt_tick, // the daemon has work; in place of a packet, the association_id that has it, or nothing
	punt_count,
};

// Added to the reason in a punt_header.
enum __small punt_flag {
	punt_flag_witness = 128, // only a copy: the packet itself went on to the host's stack
};

// Why the kernel dropped a packet.
enum __small drop {
	drop_none,
	drop_bad_ip,	   // its lengths do not add up, or its header checksum is wrong
	drop_bad_checksum, // CRC32c
	drop_not_allowed,  // from outside allow_gnbs
	drop_punt_share,   // its sender has used up its share of the punt ring
	drop_punt_ring_full,
	drop_send_failed, // the frame could not be resized or sent; retransmission covers it
	drop_count,
};

struct amf_counters {
	__u64 initials;
	__u64 messages[2]; // by side of origin
	__u64 answer_ns;
	__u64 answers[max_answer_buckets]; // bucket n is under 2^(n+17) ns; the last is the rest
};

// One CPU's counters. The daemon has a set of its own.
struct counters {
	__u64 packets; // of traffic, by which the daemon gauges the load: heartbeats are none
	__u64 traces_lost;
	__u64 punts[32];
	__u64 drops[16];
	__u64 steered[16];
	__u64 relayed[2][256]; // by side of origin and procedure
	struct amf_counters amfs[max_amfs];
};

struct cell_cache {
	cell_id top;
	__u32 count;
};

struct cpu {
	struct cell_cache caches[2]; // small, large
	struct counters counters;
	__u8 spare[32];
};

// ---- Errands ----

// What the daemon gives the errand program, as a frame.
struct errand {
	__u8 ethernet[14];
	bool is_tick; // nothing may wait any longer, neither SACKs nor DATA
	__u8 count;
	association_id associations[max_errand]; // to send on
};

enum errand_result {
	errand_result_unsent, // the daemon must send for these associations itself
	errand_result_done,
};

// ---- Rings ----

// Comes before the IP packet in a record of the punt ring.
struct punt_header {
	__u32 len;
	__u16 share; // of control.punted_bytes
	enum punt reason;
	bool offloaded;
};

// Comes before the NGAP message in a record of the trace ring.
struct trace_header {
	instant at;
	association_id association;
	front_id ue;
	__u16 len;
	__u16 stream;
	amf_index amf;
	bool sent;
	__u8 why_plus_one; // zero without a UE, and from the programs of a release that did not say
	enum narrowed narrowed;
};

_Static_assert(sizeof(struct ue) == 64, "a UE connection is one cache line");
_Static_assert(sizeof(struct cell) + sizeof(struct docket) == size_small_cell, "a docket fills a small cell");
_Static_assert(sizeof(struct association) % 64 == 0, "associations share no cache line");
_Static_assert(sizeof(struct gnb) % 64 == 0, "gNBs share no cache line");
_Static_assert(sizeof(struct cpu) % 64 == 0, "CPUs share no cache line");
_Static_assert(__builtin_offsetof(struct control, last_front_id) == 128, "see gap1");
