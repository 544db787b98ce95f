package gnbs

import (
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
)

// ngaplb's own NG Resets, by which it clears from an AMF the connections that it has ended. Open5GS
// keeps only one NG Reset of a gNB in hand, so they are gathered while one is out.

const (
	// maxClears keeps the NG Reset within the 4096 octets that the OAI AMF reads.
	maxClears = 256
	// clearTime is how long an Initial UE Message waits for the Acknowledge.
	clearTime = 500 * time.Millisecond
)

// Clear has an AMF forget a connection.
func (t *Table) Clear(g *GNB, amf bpf.AMFIndex, c ngap.Connection) {
	t.editRecord(g)
	if g.record.Clears == nil {
		g.record.Clears = make(map[bpf.AMFIndex][]ngap.Connection)
	}
	g.record.Clears[amf] = append(g.record.Clears[amf], c)
	if c.HasAMFID {
		t.sendClearsIfDue(g, amf)
	} else {
		t.sendClears(g, amf) // later it could hit the next UE with that RAN ID
	}
}

// AwaitClears has News.RANIDCleared called for a UE once the AMF has acknowledged all clears so far.
func (t *Table) AwaitClears(g *GNB, amf bpf.AMFIndex, id bpf.FrontID) {
	t.sendClears(g, amf)
	for i := range slices.Backward(g.record.FanOuts) {
		if f := &g.record.FanOuts[i]; f.isOwn() && f.awaits(ngap.NGReset, amf) {
			t.editRecord(g)
			f.Then = append(f.Then, id)
			return
		}
	}
	// None is out, so this one ends at the next tick.
	t.startFanOut(g, fanOut{Procedure: ngap.NGReset, Waiting: amf.Mask(), Then: []bpf.FrontID{id}}, 0)
}

func (t *Table) sendClearsIfDue(g *GNB, amf bpf.AMFIndex) {
	isFull := len(g.record.Clears[amf]) >= maxClears
	if isFull || !g.isAwaiting(ngap.NGReset, amf) {
		t.sendClears(g, amf)
	}
}

func (t *Table) sendClears(g *GNB, amf bpf.AMFIndex) {
	pending := g.record.Clears[amf]
	if pending == nil {
		return
	}
	t.editRecord(g)
	delete(g.record.Clears, amf)
	t.Post.Tell(g.Links[amf].Back, ngap.AppendReset(nil, ngap.CauseUnspecified, pending))
	t.startFanOut(g, fanOut{Procedure: ngap.NGReset, Waiting: amf.Mask()}, clearTime)
}
