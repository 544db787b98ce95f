package relay

import (
	"fmt"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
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

// transportFindings names the first association with each kind of trouble, and counts the rest.
func (r *Relay) transportFindings() (all []finding) {
	var counts [len(troubleWords)]int
	var firsts [len(troubleWords)]string
	look := func(id sctp.ID, peer func() string) {
		trouble, flow := r.SCTP.Trouble(id)
		if trouble != sctp.NoTrouble && counts[trouble] == 0 {
			firsts[trouble] = fmt.Sprintf(troubleWords[trouble].problem, peer(), flow.Peer.Addr())
		}
		counts[trouble]++
	}
	fronts, silentFronts := 0, 0
	for _, g := range r.gnbs {
		if g == nil || g.Front == 0 {
			continue
		}
		silentBefore := counts[sctp.Silent]
		look(g.Front, func() string { return "gNB " + g.label() })
		fronts++
		silentFronts += counts[sctp.Silent] - silentBefore
		for index := range bpf.AMFIndex(bpf.MaxAMFs) {
			if g.Accepted.Has(index) {
				look(g.Links[index].Back, func() string { return fmt.Sprintf("AMF %s, for gNB %s,", r.amfs[index].Name, g.label()) })
			}
		}
	}

	for trouble := sctp.PathDown; trouble <= sctp.Stuck; trouble++ {
		if counts[trouble] == 0 {
			continue
		}
		f := found(troubleWords[trouble].kind, 0, firsts[trouble], troubleWords[trouble].fix)
		if counts[trouble] > 1 {
			f.Problem += fmt.Sprintf("; so it is with %d more associations", counts[trouble]-1)
		}
		// A few silent gNBs are their own affair. Most of them point to this host's links.
		f.degrades = trouble == sctp.Stuck || trouble == sctp.Silent && 2*silentFronts > fronts
		all = append(all, f)
	}
	return all
}
