package pair

import (
	"encoding/binary"

	"ngaplb/bpf"
)

// What the log's entries hold. With the structs of bpf/src/state.h in them they are a part of the
// link's protocol: a change to any needs a new bpf.PairVersion.
//
//	kind                 ID           contents
//	progress             association  progress
//	queued, held         association  bpf.Cell, and its data
//	delivered            association  the first TSN that is still held, or nothing if none is
//	association_opened   association  bpf.Association, with an empty queue; its cells follow
//	association_changed  association  bpf.Association, of which settingsOf counts
//	association_record   association  the record
//	gnb                  gNB          bpf.GNB, of which linksOf counts
//	gnb_record           gNB          the record
//	ue                   front ID     bpf.UE, and its record
//	ue_freed             front ID
//	host                              hostState
//	pool                              the pool, as pool.json has it
//	whole

type progress struct{ Received, Acked bpf.TSN }

func progressOf(a *bpf.Association) progress { return progress{a.ReceivedTSN, a.AckedTSN} }

// hostState is what a restart keeps outside the tables.
type hostState struct {
	Term                                   uint64
	CookieKey, PreviousCookieKey           [32]byte
	LastFrontID, FrontIDBase, FrontIDFixed bpf.FrontID
	LastBackPort                           uint32
}

// settingsOf leaves out an association's queues, what follows from them, and what is each host's own.
func settingsOf(a *bpf.Association) bpf.Association {
	s := bpf.Association{
		LocalTag: a.LocalTag, PeerTag: a.PeerTag, LocalPort: a.LocalPort, PeerPort: a.PeerPort,
		GNB: a.GNB, State: a.State, Side: a.Side, AMF: a.AMF, OutStreams: a.OutStreams, InStreams: a.InStreams,
		LivePath: a.LivePath, Window: a.Window, Paths: a.Paths, NarrowestMTU: a.NarrowestMTU,
	}
	forgetWays(&s)
	return s
}

// forgetWays has the host that serves an association next find and prove the ways of its paths.
func forgetWays(a *bpf.Association) {
	for i := range a.Paths {
		a.Paths[i].Hop = 0
		a.Paths[i].Way = bpf.WayUnproven
	}
}

// linksOf leaves out of a gNB its record, and what is each host's own.
func linksOf(g *bpf.GNB) bpf.GNB {
	return bpf.GNB{Front: g.Front, Accepted: g.Accepted, Ready: g.Ready, Epoch: g.Epoch, Objecting: g.Objecting, Links: g.Links}
}

// entryID is that of an association, a gNB or a UE connection.
type entryID uint32

const kindBits = 8

// appendEntry appends one whose contents are in two parts.
func appendEntry(dst []byte, kind bpf.EntryKind, id entryID, first, second []byte) []byte {
	size := len(first) + len(second)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(size)<<kindBits|uint32(kind))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(id))
	dst = append(append(dst, first...), second...)
	return append(dst, make([]byte, padded(size)-size)...)
}

type entry struct {
	kind     bpf.EntryKind
	id       entryID
	contents []byte
}

func cutEntry(record []byte) (e entry, rest []byte, ok bool) {
	header, rest, ok := cut[bpf.Entry](record)
	size := int(header.KindAndLen >> kindBits)
	if !ok || padded(size) > len(rest) {
		return entry{}, nil, false
	}
	return entry{bpf.EntryKind(header.KindAndLen), entryID(header.ID), rest[:size]}, rest[padded(size):], true
}
