package doctor

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"ngaplb/bpf"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/pair"
)

// The other daemon of a pair.

const peerCheck = "pair.peer"

func (e *examination) checkPeer(key pair.Key, mtu int) {
	inquiry := pair.NewInquiry(key)
	answer, err := e.inquire(inquiry.Datagram(pair.RoomIn(mtu, e.Pair.Peer.Is6())))
	mayBeTooLarge := errors.Is(err, errSilence) || errors.Is(err, syscall.EMSGSIZE)
	if mayBeTooLarge {
		answer, err = e.inquire(inquiry.Datagram(0))
	}
	if err != nil {
		e.noteNoAnswer(err)
		return
	}
	if mayBeTooLarge {
		e.note("pair link", Failed, fmt.Sprintf("it passes small datagrams, but not those that fill its MTU of %d, as the log does", min(mtu, bpf.MaxMTU)),
			"give both hosts, and all between them, the same MTU")
	}
	theirs, fault := inquiry.Read(answer)
	if fault != nil {
		e.noteFault(peerCheck, fault)
		return
	}
	e.note(peerCheck, OK, fmt.Sprintf("%v answers, with version %s and the same key and protocol", e.Pair.PeerEnd(), theirs.Release), "")
	e.checkAgreement(&theirs)
}

func (e *examination) noteNoAnswer(err error) {
	const uncompared = "; the keys and the configurations were not compared"
	peer := e.Pair.PeerEnd()
	f := Finding{Check: peerCheck, Result: Failed}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		f.Detail = fmt.Sprintf("the other host answers, but no daemon listens on %v", peer)
		f.Fix = "start ngaplb there; if it runs, check its `pair.local` and `pair.port`, and that its firewall does not reject them"
		if !e.running { // one of the two must start first
			f.Result = Warning
		}
	case errors.Is(err, syscall.EPERM):
		f.Detail = fmt.Sprintf("this host's firewall or IPsec policy refuses to send to %v", peer)
		f.Fix = "run `" + e.commandToOpenLink(netfilter.Output) + "`, or mend the policy"
	case !errors.Is(err, errSilence):
		f.Detail = fmt.Sprintf("cannot reach %v: %v", peer, err)
		f.Fix = "check the link, and the other host's firewall"
	case e.areDaemonsPaired():
		f.Result = Warning
		f.Detail = fmt.Sprintf("no answer from %v, although the two daemons are paired", peer)
		f.Fix = "let the firewalls pass UDP between that port and any other; check that the link passes datagrams of its MTU"
	default:
		f.Detail = fmt.Sprintf("no answer from %v", peer)
		f.Fix = fmt.Sprintf("check that ngaplb runs there with `pair.peer` %v, that the firewalls pass UDP port %d, and the link and its MTU", e.Pair.Local, e.Pair.Port)
	}
	f.Detail += uncompared
	e.findings = append(e.findings, f)
}

func (e *examination) noteFault(check string, fault *pair.Fault) {
	detail := fault.Problem
	if e.areDaemonsPaired() {
		detail += "; the daemon here still pairs by what it started with, but a fresh one would not"
	}
	e.note(check, Failed, detail, fault.Reason.Fix())
}

// about is what a daemon would say of itself, if it started afresh from this configuration.
func (e *examination) about() pair.About {
	shapes := e.TableLimits().Shapes(0)
	tables := pair.TablesOf(func(r bpf.Region) int { return shapes[r].Entries * shapes[r].EntryBytes })
	return pair.About{Service: e.Service(), Tables: tables, Settings: e.Digests()}
}

func (e *examination) checkAgreement(theirs *pair.About) {
	const check = "pair config"
	ours := e.about()
	bar, differences := ours.Bar(theirs), ours.Differences(theirs)
	if bar != nil {
		e.noteFault(check, bar)
	}
	if len(differences) > 0 {
		e.note(check, Warning, "the other daemon differs from this configuration in "+strings.Join(differences, ", "),
			"give both hosts the same, and reload or restart the one that you change")
	}
	if bar == nil && len(differences) == 0 {
		e.note(check, OK, "both hosts agree in listen, the tables' sizes and every key that they share", "")
	}
}
