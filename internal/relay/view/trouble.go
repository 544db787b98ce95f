package view

import (
	"fmt"

	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/warning"
	"ngaplb/sctp"
)

// troubleWords say what each kind of trouble means, of a peer at an address.
var troubleWords = [...]struct {
	kind         api.WarningKind
	problem, fix string
}{
	sctp.PathDown: {
		api.WarnPathDown, "%s does not answer at %v, and is reached at another address",
		"mend that path; `ngaplb ctl gnb show` lists them all",
	},
	sctp.Silent: {
		api.WarnPeerSilent, "%s does not answer at %v, nor at any other address",
		"check the peer and the network to it; its association is kept until sctp.max_retransmissions runs out",
	},
	sctp.Stuck: {
		api.WarnDataStuck, "%s answers heartbeats at %v, but acknowledges no DATA",
		"look for a narrow link that also drops IP fragments, and give the route its MTU; else check the peer",
	},
}

// troubled is the associations with one kind of trouble: how many, and the first in words.
type troubled struct {
	count int
	first string
}

// transportFindings names the first association with each kind of trouble, and counts the rest.
func (v *View) transportFindings() (all []warning.Finding) {
	var byKind [len(troubleWords)]troubled
	note := func(peer gnbs.Peer) sctp.Trouble {
		trouble, flow := v.endpoint.Trouble(peer.Association())
		t := &byKind[trouble]
		if trouble != sctp.NoTrouble && t.count == 0 {
			t.first = fmt.Sprintf(troubleWords[trouble].problem, nameOf(peer), flow.Peer.Addr())
		}
		t.count++
		return trouble
	}
	fronts, silentFronts := 0, 0
	for g := range v.gnbs.All() {
		if g.HasLeft() {
			continue
		}
		fronts++
		trouble := note(gnbs.Peer{GNB: g})
		if trouble == sctp.Silent {
			silentFronts++
		}
		for index := range g.Accepted.All() {
			note(gnbs.Peer{GNB: g, AMF: v.pool.At(index)})
		}
	}
	// A few silent gNBs are their own affair. Most of them point to this host's links.
	mostAreSilent := 2*silentFronts > fronts

	for trouble := sctp.PathDown; trouble <= sctp.Stuck; trouble++ {
		t, words := byKind[trouble], troubleWords[trouble]
		if t.count == 0 {
			continue
		}
		f := found(words.kind, 0, t.first, words.fix)
		if t.count > 1 {
			f.Problem += fmt.Sprintf("; so it is with %d more associations", t.count-1)
		}
		f.Degrades = trouble == sctp.Stuck || (trouble == sctp.Silent && mostAreSilent)
		all = append(all, f)
	}
	return all
}

func nameOf(peer gnbs.Peer) string {
	if peer.IsGNB() {
		return "gNB " + peer.Label()
	}
	return fmt.Sprintf("AMF %s, for gNB %s,", peer.AMF.Name, peer.Label())
}
