package ladder

import (
	"encoding/xml"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/internal/callflow"
	"ngaplb/internal/corpus"
	"ngaplb/ngap"
)

func end(role callflow.Role, name, address string) callflow.End {
	return callflow.End{Node: &callflow.Node{Role: role, Name: name}, Address: netip.MustParseAddrPort(address)}
}

func TestARelayedMessageIsOneRow(t *testing.T) {
	gnb, balancer := end(callflow.GNB, "gNB 1", "10.0.1.2:1"), end(callflow.Balancer, "ngaplb", "10.0.1.1:2")
	amf := end(callflow.AMF, "amf0", "[2001:db8:1111:2222:3333:4444:5555:6666]:3")
	start, ran := time.Unix(1700000000, 0), new(ngap.RANID(7))
	ue := &callflow.UE{SeenIDs: []ngap.AMFUEID{5001}, Rows: []callflow.Row{
		{
			Frame: 3, Time: start, Kind: ngap.InitialUEMessage.Request(), Direction: ngap.Uplink, RANID: ran, Notes: []string{"why amf0"},
			Hops: []callflow.Hop{{Near: gnb, Far: balancer}, {Near: balancer, Far: amf}},
		},
		{
			Time: start.Add(1500 * time.Microsecond), Kind: ngap.DownlinkNASTransport.Request(), Direction: ngap.Downlink, RANID: ran,
			Hops: []callflow.Hop{{Near: gnb, Far: balancer, ID: new(ngap.AMFUEID(5001))}, {Near: balancer, Far: amf, ID: new(ngap.AMFUEID(42))}},
		},
	}}
	want := `UE 5001, in seconds from 2023-11-14 22:13:20.000000 UTC, frame 3

amf0: 2001:db8:1111:2222:3333:4444:5555:6666
       gNB 1                           ngaplb                           amf0
     10.0.1.2                         10.0.1.1
         | InitialUEMessage  ran=7        |                               |
0.000000 |------------------------------->|------------------------------>|
         | * why amf0                     |                               |
         | DownlinkNASTransport  ran=7    |                               |
0.001500 |<--------- front=5001 ----------|<--------- amf-id=42 ----------|
`
	if got := Text([]*callflow.UE{ue}); got != want {
		t.Errorf("\n%s", got)
	}
}

func pick[T any](r *rand.Rand, items ...T) T { return items[r.IntN(len(items))] }

func randomUE(r *rand.Rand) *callflow.UE {
	words := func() string {
		return strings.Repeat(pick(r, "", "amf", "a b", `<&">`, "基站\x1b[2J\n", "\xff"), pick(r, 1, 1, 3, 60))
	}
	ends := func(role callflow.Role, n int) (all []callflow.End) {
		for i := range n {
			all = append(all, end(role, words(), fmt.Sprintf(pick(r, "10.0.0.1:%d", "[2001:db8:1111:2222:3333:4444:5555:6666]:6553%d"), i%6)))
		}
		return all
	}
	id := func() *ngap.AMFUEID { return pick(r, nil, new(ngap.AMFUEID(1)), new(ngap.AMFUEID(1<<40-1))) }
	gnbs, amfs, balancer := ends(callflow.GNB, 1+r.IntN(12)), ends(callflow.AMF, 1+r.IntN(5)), end(callflow.Balancer, "ngaplb", "[fd00::1]:38412")
	kinds := append(slices.Collect(maps.Keys(maps.Collect(ngap.Kinds()))), ngap.Kind{Procedure: 255, Type: ngap.Unsuccessful})
	ue := &callflow.UE{SeenIDs: []ngap.AMFUEID{1<<40 - 1}}
	for range 1 + r.IntN(20) {
		gnb, amf := pick(r, gnbs...), pick(r, amfs...)
		front, back := callflow.Hop{Near: gnb, Far: balancer, ID: id()}, callflow.Hop{Near: balancer, Far: amf, ID: id()}
		ue.Rows = append(ue.Rows, callflow.Row{
			Frame: math.MaxInt32, Time: time.Unix(0, r.Int64()>>r.IntN(64)), Kind: pick(r, kinds...), Direction: pick(r, 0, ngap.Uplink, ngap.Downlink),
			RANID: pick(r, nil, new(ngap.RANID(math.MaxUint32))), SetID: pick(r, nil, new(ngap.SetID(1023))), Notes: []string{words()},
			Hops: pick(r, []callflow.Hop{front, back}, []callflow.Hop{front}, []callflow.Hop{back}, []callflow.Hop{{Near: gnb, Far: amf, ID: id()}}),
		})
	}
	return ue
}

// check holds both forms to the width, and to showing every name and ID in full.
func check(t *testing.T, ues []*callflow.UE) {
	t.Helper()
	text := Text(ues)
	for line := range strings.Lines(text) {
		if len(line) > Columns+1 || strings.ContainsFunc(line[:len(line)-1], func(r rune) bool { return r < ' ' || r > '~' }) {
			t.Fatalf("%q in:\n%s", line, text)
		}
	}
	var picture struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(SVG(ues)), &picture); err != nil {
		t.Fatal(err)
	}
	rest := text
	for _, label := range picture.Texts {
		if !strings.Contains(text, label) {
			t.Fatalf("%q is hidden in:\n%s", label, text)
		}
	}
	for _, ue := range ues {
		for _, row := range ue.Rows {
			var found bool
			_, rest, found = strings.Cut(rest, row.Kind.String())
			for _, hop := range row.Hops {
				found = found && strings.Contains(rest, idLabel(hop).text)
			}
			if !found {
				t.Fatalf("%+v is not in:\n%s", row, text)
			}
		}
	}
}

func TestAnyLadderFits(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		check(t, []*callflow.UE{randomUE(r)})
	}
}

func TestAnyMessagesInAnyOrderAreDrawn(t *testing.T) {
	r, lines := rand.New(rand.NewPCG(3, 4)), corpus.Lines(t)
	address := func() netip.AddrPort {
		return netip.AddrPortFrom(pick(r, netip.Addr{}, netip.IPv6Loopback(), netip.IPv4Unspecified()), pick[uint16](r, 1, ngap.Port))
	}
	for range 100 {
		var legs []callflow.Leg
		for range 40 {
			pdu := pick(r, lines...).Hex
			for range 1 + r.IntN(2) {
				traced := &callflow.Traced{Sent: r.IntN(2) == 0, Front: r.IntN(2) == 0, FrontID: 1, Why: "weight"}
				legs = append(legs, callflow.Leg{Src: address(), Dst: address(), Tag: r.Uint32N(50), PDU: pdu, Traced: pick(r, nil, nil, traced)})
			}
		}
		check(t, callflow.Sort(legs))
	}
}
