package ues_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/instances"
	"ngaplb/internal/relay/parttest"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
	"ngaplb/sim"
)

// bed is the UE connections on two gNBs and two AMFs. The tests play the procedures.
type bed struct {
	*parttest.Rig
	pool       *pool.Pool
	gnbs       *gnbs.Table
	ues        *ues.Table
	here, away *gnbs.GNB
}

type news struct {
	env.News // the pool has none here
	*bed
}

func (n news) UEsLost()                             { n.ues.HurrySweeper() }
func (n news) RANIDCleared(id bpf.FrontID)          { n.ues.SendWaiting(id) }
func (n news) Undelivered(g bpf.GNBID, ms [][]byte) { n.ues.HandOn(n.gnbs.At(g), ms) }

const ueLimit = 100

func newBed(t *testing.T, more string) *bed {
	b := &bed{Rig: parttest.New(t, "amfs: [{name: a, address: 192.0.2.10}, {name: b, address: 192.0.2.11}]\n"+more)}
	b.News = news{bed: b}
	b.Memory.Control.UELimit = ueLimit
	b.Memory.Control.OrdinaryUELimit = ueLimit - ues.PriorityReserve(ueLimit)
	b.pool = pool.New(b.Env, new(pool.Stored), func(pool.Stored) {})
	b.pool.Reconcile()
	b.gnbs = gnbs.New(b.Env, b.pool)
	b.ues = ues.New(b.Env, b.pool, b.gnbs, instances.New(b.Env))
	b.gnbs.Adopt()
	b.here = b.setUp(1)
	b.away = b.setUp(2)
	b.Sent = nil
	return b
}

func (b *bed) setUp(n uint32) *gnbs.GNB {
	id, _ := b.gnbs.Accept(netip.MustParseAddrPort("192.0.2.100:38412"))
	g := b.gnbs.At(id)
	b.gnbs.Connect(g, b.Establish(bpf.SideFront, id, 0))
	request := node.GNB{ID: n, Name: "gnb", PLMN: sim.HomePLMN, TAC: 1, Slices: []ngap.Slice{sim.DefaultSlice}}.SetupRequest()
	who, _ := node.ReadRANNode(b.Scan(request))
	b.gnbs.BeginSetup(g, request, who)
	for a := range b.pool.All() {
		response := parttest.Profile(ngap.Pointer(a.Index)).SetupResponse()
		b.Check(b.pool.LearnProfile(a, b.Scan(response), response) == nil, "a fault")
		b.gnbs.LinkAccepted(g, a)
	}
	b.gnbs.Commit()
	return g
}

func (b *bed) link(g *gnbs.GNB, amf bpf.AMFIndex) gnbs.Peer {
	return gnbs.Peer{GNB: g, AMF: b.pool.At(amf)}
}

func (b *bed) message(kind ngap.Kind, c ngap.Connection) *ngap.Message {
	return b.Scan(ngap.Build(nil, kind, ngap.Ignore, c.IEs(ngap.Reject)...))
}

func (b *bed) uplink(c ngap.Connection) *ngap.Message {
	return b.message(ngap.UplinkNASTransport.Request(), c)
}

func (b *bed) downlink(c ngap.Connection) *ngap.Message {
	return b.message(ngap.DownlinkNASTransport.Request(), c)
}

// amfID is the ID that the AMFs give the UE with a RAN ID.
func amfID(ran bpf.RANID) ngap.AMFUEID { return 1<<33 + ngap.AMFUEID(ran) }

func atGNB(ue bpf.UE) ngap.Connection { return ngap.Pair(ngap.AMFUEID(ue.ID), ngap.RANID(ue.RAN)) }

func (b *bed) begin(ran ngap.RANID, amf bpf.AMFIndex) bpf.UE {
	id, _ := b.ues.Admit(b.here, false)
	ue, begun := b.ues.Begin(b.here, ran, &routing.Request{ID: id}, routing.Choice{AMF: amf})
	b.Check(begun && id != 0, "no connection for %d", ran)
	return ue
}

func (b *bed) active(ran ngap.RANID, amf bpf.AMFIndex) bpf.UE {
	ue := b.begin(ran, amf)
	return b.ues.FollowAMF(ue, b.downlink(ngap.Pair(amfID(ue.RAN), ran)))
}

func (b *bed) command(ue bpf.UE) bpf.UE {
	return b.ues.FollowAMF(ue, b.Scan(ngap.AppendReleaseCommand(nil, ues.AtAMF(ue), ngap.CauseUnspecified)))
}

// stored is a connection as the table has it now.
func (b *bed) stored(ue bpf.UE) bpf.UE {
	now, ok := b.Memory.UE(ue.ID)
	if !ok {
		return bpf.UE{}
	}
	return now
}

func (b *bed) is(ue bpf.UE, phase bpf.Phase) {
	b.Helper()
	b.Check(b.stored(ue).Phase == phase, "it is %v, not %v", b.stored(ue).Phase, phase)
}

func (b *bed) pass(d time.Duration) {
	for ; d > 0; d -= env.ChoreInterval {
		b.Now = b.Now.Add(env.ChoreInterval)
		b.gnbs.Expire(b.Now, 0)
		b.ues.Sweep(b.Now)
	}
}

// sent takes what was sent since it was last called, and checks who got which kinds.
func (b *bed) sent(want ...string) (messages []*ngap.Message) {
	b.Helper()
	var got []string
	for _, s := range b.Sent {
		m, to := b.Scan(s.PDU), b.Memory.Associations[s.To]
		who := map[bpf.GNBID]string{b.here.ID: "here", b.away.ID: "away"}[to.GNB]
		if to.Side == bpf.SideBack {
			who = b.pool.At(to.AMF).Name
		}
		got = append(got, fmt.Sprint(who, " ", m.Kind))
		messages = append(messages, m)
	}
	b.Sent = nil
	b.Check(slices.Equal(got, want), "sent %q, not %q", got, want)
	return messages
}
