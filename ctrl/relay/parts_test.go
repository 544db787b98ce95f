package relay

import (
	"bytes"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/gnbs"
)

// What the tests know of the parts behind the front.

const (
	choreInterval = env.ChoreInterval
	incidentTime  = 5 * time.Minute
	dialWindow    = 128
	setupTime     = 4 * time.Second
	afterFirstAMF = time.Second
	crowdedTime   = 5 * time.Second
)

func (b *bed) entryOf(id bpf.GNBID) *gnbs.GNB { return b.Relay.gnbs.At(id) }

// storeNodeID changes the one in a gNB's record, which the next relay reads.
func (b *bed) storeNodeID(id bpf.GNBID, nodeID string) {
	g := b.Memory.EditGNB(id)
	record := b.Memory.AppendRecord(nil, g.Record)
	changed := bytes.Replace(record, []byte(b.entryOf(id).NodeID()), []byte(nodeID), 1)
	b.check(!bytes.Equal(changed, record), "the record stays %s", record)
	b.Memory.PutRecord(&g.Record, changed)
	b.Memory.Commit()
}
