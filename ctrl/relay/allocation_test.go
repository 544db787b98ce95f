package relay

import (
	"net/netip"
	"testing"

	"ngaplb/ngap"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

type deadWire struct{ sctp.Wire }

func (deadWire) Send(netip.Addr, netip.Addr, int, []byte) {}

// lifeInGo gives a function that takes one UE through the Go path, with packets of its own making.
func lifeInGo(t testing.TB) (b *bed, life func()) {
	b = newBed(t, 1, "")
	b.gnb()
	b.Relay = New(Environment{b.Memory, b.Clock, deadWire{b.wire}, b.Relay.Log, b.Pool, b.Save}, b.cfg, b.present)
	g := b.entryOf(b.gnbID())
	var packet, pdu []byte
	feed := func(id sctp.ID, m *ngap.Message, amfID ngap.AMFUEID) {
		a := &b.Memory.Associations[id]
		m.SetIDs(amfID)
		pdu, packet = m.Append(pdu[:0]), chunk.Header{SrcPort: a.PeerPort, DstPort: a.LocalPort, Tag: a.LocalTag}.Append(packet[:0])
		packet = chunk.Append(packet, chunk.SACK, 0, []byte{byte(a.SentTSN >> 24), byte(a.SentTSN >> 16), byte(a.SentTSN >> 8), byte(a.SentTSN), 0, 4, 0, 0, 0, 0, 0, 0})
		packet = chunk.DataFields{Flags: chunk.Whole, TSN: uint32(a.ReceivedTSN + 1), Stream: 1}.Append(packet, pdu)
		b.SCTP.Input(a.Paths[0].Peer.Addr(), lab.Listen.Addr(), chunk.Seal(packet), false)
		b.Flush()
	}
	var initial, down, up, command, complete ngap.Message
	pair := ngap.Pair(1, 5)
	for m, pdu := range map[*ngap.Message][]byte{
		&initial: message(ngap.InitialUEMessage.Request(), ngap.Connection{RANID: 5, HasRANID: true}, of(b.amfs[0]).NAS.STMSIIE(), nssai(sim.DefaultSlice.SST)),
		&down:    message(downlinkNAS, pair), &up: message(uplinkNAS, pair),
		&command: ngap.AppendReleaseCommand(nil, pair, ngap.CauseUnspecified), &complete: ngap.AppendReleaseComplete(nil, pair),
	} {
		b.must(m.Scan(pdu))
	}
	return b, func() {
		feed(g.Front, &initial, 0)
		front := ngap.AMFUEID(b.Memory.Control.LastFrontID)
		feed(g.Links[0].Back, &down, 1<<35)
		feed(g.Front, &up, front)
		feed(g.Links[0].Back, &command, 1<<35)
		feed(g.Front, &complete, front)
	}
}

func TestRelayingAllocatesNothing(t *testing.T) {
	b, life := lifeInGo(t)
	allocations := testing.AllocsPerRun(100, life)
	b.check(allocations == 0 && b.Status().Messages.Userspace == 5*101, "%v allocations, %+v", allocations, b.Status().Messages)
}

func BenchmarkFiveMessagesInGo(b *testing.B) {
	_, life := lifeInGo(b)
	for b.Loop() {
		life()
	}
}
