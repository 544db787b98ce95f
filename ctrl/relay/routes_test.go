package relay

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/corpus"
	"ngaplb/internal/relay/procedure"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
)

func TestEveryMessageTypeHasADocumentedRoute(t *testing.T) {
	manual, err := os.ReadFile("../../docs/procedures.md")
	if err != nil {
		t.Fatal(err)
	}
	var listed []string
	for kind, described := range ngap.Kinds() {
		var names []string
		for side, direction := range []ngap.Direction{ngap.Uplink, ngap.Downlink} {
			switch route := procedure.RouteOf(&ngap.Message{Kind: kind}, bpf.Side(side)); {
			case (route != nil) != (described.Direction&direction != 0):
				t.Errorf("%v from side %d has the route %v", kind, side, route)
			case route == nil:
				names = append(names, "")
			case route.Kernel == bpf.HandlingPunt:
				names = append(names, route.Name)
			default:
				names = append(names, route.Name+" (XDP)")
			}
		}
		row := regexp.MustCompile(` +`).ReplaceAllString(fmt.Sprintf("| %d | %s | %s |\n", kind.Procedure, described.Name, strings.Join(names, " | ")), " ")
		if !bytes.Contains(manual, []byte(row)) {
			t.Errorf("docs/procedures.md lacks %s", row)
		}
		listed = append(listed, fmt.Sprint(uint8(kind.Procedure), described.Name))
	}
	if len(listed) != 131 {
		t.Errorf("%d message types", len(listed))
	}

	// The table that was derived from the ASN.1, where the corpus is at hand.
	table, _ := os.ReadFile(corpus.Path("procedures.tsv"))
	reader := csv.NewReader(bytes.NewReader(table))
	reader.Comma = '\t'
	rows, _ := reader.ReadAll()
	for i, row := range rows {
		if i > 0 && !slices.Contains(listed, row[0]+row[1]) {
			t.Errorf("no route for %s", row[1])
		}
	}
}

// Each message of the corpus that is relayed changes in its IDs alone, unknown procedures too.
func TestTheCorpusCrossesUnchanged(t *testing.T) {
	b := newBed(t, 3, "timers: {answer_timeout: 0s}")
	b.amfs[2].NextID = 1 << 33
	g, amf, checked := b.gnb(), b.amfs[2], 0
	for _, line := range corpus.Lines(t) {
		var m ngap.Message
		b.must(m.Scan(line.Hex))
		side := map[string]bpf.Side{"downlink": bpf.SideBack}[line.Direction]
		route := procedure.RouteOf(&m, side)
		if _, hasID := m.AMFUEID(); route == nil || route.Name != "ue" || !hasID || m.IDCount() != 1 {
			continue
		}
		ue := b.quietUE()
		g.Inbox, amf.Inbox = nil, nil
		send, from, to, inbox := g.Send, atGNB(ue), atAMF(ue), &amf.Inbox
		if side == bpf.SideBack {
			send, from, to, inbox = amf.LinkTo(g).Send, to, from, &g.Inbox
		}
		send(0, about(&m, from))
		b.settle()
		b.check(len(*inbox) == 1 && bytes.Equal((*inbox)[0], about(&m, to)), "%s%s: got %x", line.Name, line.Source, *inbox)
		checked++
	}
	b.check(checked > 50, "only %d", checked)
}

func FuzzMessage(f *testing.F) {
	for i, line := range corpus.Lines(f) {
		if strings.HasPrefix(line.Name, "minimal") || strings.HasPrefix(line.Name, "re") && i%4 == 0 && len(line.Hex) < 500 {
			f.Add([]byte(line.Hex), line.Direction == "uplink")
		}
	}
	b := newBed(f, 3, "timers: {answer_timeout: 0s}")
	g, healthy := b.gnb(), b.attach(b.connect(b.NewGNB(0x5a5a5a5a)), of(b.amfs[0]))
	f.Fuzz(func(t *testing.T, pdu []byte, uplink bool) {
		b.TB = t
		ue, m := b.quietUE(), new(ngap.Message)
		send, ids := g.Send, atGNB(ue)
		if !uplink {
			send, ids = b.amfs[2].LinkTo(g).Send, atAMF(ue)
		}
		if len(pdu) > 0 {
			send(1, pdu)
		}
		if m.Scan(pdu) == nil {
			send(1, about(m, ids))
		}
		b.deliverUnchecked()
		b.talk(healthy)

		g.Abort()
		g.Passive, g.Inbox, b.amfs[2].Passive, b.amfs[2].Inbox = false, nil, false, nil
		b.connect(g)
		b.within(time.Minute, "every link", func() bool { return b.entryOf(b.gnbID()).Accepted.Len() == 3 })
	})
}

func TestMutatedNodeMessagesHurtNobodyElse(t *testing.T) {
	b := newBed(t, 2, "timers: {answer_timeout: 0s}")
	g, healthy := b.gnb(), b.many(b.connect(b.NewGNB(0x5a5a5a5a)), 4)
	lines := slices.DeleteFunc(corpus.Lines(t), func(l corpus.Line) bool { return len(l.Hex) > 1000 || l.RANID != nil })
	for round := range rounds(30000) {
		line := lines[b.net.Rand.IntN(len(lines))]
		if pdu := simnet.Mutate(b.net.Rand, line.Hex); line.Direction == "uplink" {
			g.Send(0, pdu)
		} else if links := b.amfs[0].Links; links[len(links)-1] != b.amfs[0].LinkTo(healthy[0].GNB) {
			links[len(links)-1].Send(0, pdu)
		}
		b.deliverUnchecked()
		if round%100 == 0 {
			b.step()
			b.talk(healthy...)
		}
	}
	m := b.Status().Messages
	b.check(g.Losses == 0 && m.Dropped > 0 && m.Received == m.Userspace+m.Consumed+m.Dropped, "%+v", m)
}
