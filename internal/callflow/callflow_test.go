package callflow

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/ngap"
)

var addresses = map[string]string{
	"g1": "10.0.1.11:5000", "g1b": "10.0.3.11:5000", "g2": "10.0.1.12:5000", "a1": "10.0.2.11:38412", "a2": "10.0.2.12:38412",
	"lb": "10.0.1.1:38412", "lb1": "10.0.2.1:6001", "lb2": "10.0.2.1:6002", // its front, and its back for each gNB
}

var (
	initial     = ngap.InitialUEMessage.Request()
	uplink      = ngap.UplinkNASTransport.Request()
	downlink    = ngap.DownlinkNASTransport.Request()
	complete    = ngap.UEContextRelease.Success()
	required    = ngap.HandoverPreparation.Request()
	request     = ngap.HandoverResourceAllocation.Request()
	acknowledge = ngap.HandoverResourceAllocation.Success()
)

func ran(id ngap.RANID) ngap.IE   { return id.IE(ngap.Reject) }
func amf(id ngap.AMFUEID) ngap.IE { return id.IE(ngap.Reject) }

func octets(id ngap.IEID, text string) ngap.IE {
	return ngap.IE{ID: id, Value: ngap.AppendOctetString(nil, []byte(text))}
}

func nas(text string) ngap.IE { return octets(ngap.IENASPDU, text) }

func source(id ngap.AMFUEID) ngap.IE { return ngap.IE{ID: ngap.IESourceAMFUEID, Value: amf(id).Value} }

func pdu(kind ngap.Kind, ies ...ngap.IE) []byte { return ngap.Build(nil, kind, ngap.Ignore, ies...) }

// wire is a plain capture.
type wire []Leg

func (w *wire) raw(path string, pdu []byte) {
	from, to, _ := strings.Cut(path, ">")
	leg := Leg{Frame: len(*w) + 1, Time: time.UnixMilli(int64(len(*w))), PDU: pdu}
	leg.Src, _ = netip.ParseAddrPort(addresses[from])
	leg.Dst, _ = netip.ParseAddrPort(addresses[to])
	*w = append(*w, leg)
}

func (w *wire) send(path string, kind ngap.Kind, ies ...ngap.IE) { w.raw(path, pdu(kind, ies...)) }

// framesOf gives each UE's rows, as the frames in each and then any "." of its release.
func framesOf(ues []*UE) string {
	var all []string
	for _, ue := range ues {
		var rows []string
		for _, row := range ue.Rows {
			var frames []string
			for _, hop := range row.Hops {
				frames = append(frames, fmt.Sprint(hop.Frame))
			}
			rows = append(rows, strings.Join(frames, "+"))
		}
		if ue.IsReleased() {
			rows = append(rows, ".")
		}
		all = append(all, strings.Join(rows, " "))
	}
	return strings.Join(all, " | ")
}

func (w wire) expect(t *testing.T, want string) []*UE {
	t.Helper()
	ues := Sort(w)
	if got := framesOf(ues); got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
	return ues
}

func TestBothLegsAreJoinedWhereTwoGNBsAndTwoAMFsUseTheSameIDs(t *testing.T) {
	var w wire
	w.send("g1>lb", initial, ran(1), nas("a"))
	w.send("g2>lb", initial, ran(1), nas("b"))
	w.send("lb2>a2", initial, ran(1), nas("b"))
	w.send("lb1>a1", initial, ran(1), nas("a"))
	w.send("a1>lb1", downlink, amf(1), ran(1), nas("c"))
	w.send("a2>lb2", downlink, amf(1), ran(1), nas("d"))
	w.send("lb>g1", downlink, amf(500), ran(1), nas("c"))
	w.send("lb>g2", downlink, amf(501), ran(1), nas("d"))
	w.raw("a2>lb2", ngap.AppendReleaseCommand(nil, ngap.Connection{AMFID: 1, HasAMFID: true}, ngap.CauseOverload))
	w.raw("lb>g2", ngap.AppendReleaseCommand(nil, ngap.Pair(501, 1), ngap.CauseOverload))
	w.send("g1>lb", complete, amf(500), ran(1))
	w.send("g2>lb", complete, amf(501), ran(1))
	w.send("lb2>a2", complete, amf(1), ran(1))
	ues := w.expect(t, "1+4 7+5 11 . | 2+3 8+6 10+9 12+13 .")
	if ue := ues[1]; fmt.Sprint(ue.SeenIDs, ue.AMFIDs, ue.RANIDs) != "[501] [1] [1]" || ue.Rows[0].Hops[0].Far.Role != Balancer {
		t.Errorf("%+v", ue)
	}
	if notes := ues[0].Rows[0].Notes; !slices.Equal(notes, []string{"it has no 5G-GUTI or 5G-S-TMSI", "the reason for this AMF is not recorded here"}) {
		t.Errorf("%q", notes)
	}

	for text, want := range map[string]int{"501": 1, "1": 2, "amf:501": 0, "front:1": 0, "ran:1": 2, "frame:13": 1, "7": 0} {
		var s Selector
		if err := s.Set(text); err != nil || len(s.Pick(ues)) != want {
			t.Errorf("--ue %s picks %d: %v", text, len(s.Pick(ues)), err)
		}
	}
}

func TestTwoNetworksThatSayTheSameAreNoRelay(t *testing.T) {
	var w wire
	w.send("g1>a1", initial, ran(1), nas("a"))
	w.send("g2>a2", initial, ran(1), nas("a"))
	w.send("a1>g1", downlink, amf(1), ran(1), nas("b"))
	w.send("a2>g2", downlink, amf(1), ran(1), nas("b"))
	w.expect(t, "1 3 | 2 4")
}

func TestANATIsNoRelay(t *testing.T) {
	var w wire
	w.send("g1>lb", initial, ran(1), nas("a"))
	w.send("lb1>a1", initial, ran(1), nas("a"))
	w.send("a1>lb1", downlink, amf(1), ran(1), nas("b"))
	w.send("lb>g1", downlink, amf(1), ran(1), nas("b"))
	w.expect(t, "1 4 | 2 3")
}

func TestIDsThatAreUsedAgainAreAnotherUE(t *testing.T) {
	var w wire
	for range 2 {
		w.send(">", initial, ran(1), nas("a"))
		w.send(">", downlink, amf(1), ran(1), nas("b"))
	}
	w.send(">", downlink, amf(2), ran(1), nas("its Initial UE Message was not captured"))
	w.send(">", ngap.ErrorIndication.Request(), amf(2), ran(1))
	ues := w.expect(t, "1 2 . | 3 4 | 5 6")
	if rows := ues[2].Rows; rows[0].Direction != ngap.Downlink || rows[1].Direction != 0 {
		t.Errorf("without addresses: %+v", rows)
	}
}

func TestAUEIsFollowedThroughARerouteAndAPathSwitch(t *testing.T) {
	var w wire
	first := pdu(initial, ran(1), nas("a"))
	w.raw("g1>a1", first)
	w.send("a1>g1", ngap.RerouteNASRequest.Request(), ran(1), amf(9), octets(ngap.IENGAPMessage, string(first)), ngap.SetID(2).IE())
	w.send("g1b>a2", initial, ran(1), nas("a"), ngap.SetID(2).IE())
	w.send("a2>g1b", downlink, amf(4), ran(1), nas("b"))
	w.send("g2>a1", initial, ran(2), nas("another"))
	w.send("a1>g2", downlink, amf(4), ran(2), nas("c"))
	w.send("g2>a2", ngap.PathSwitch.Request(), ran(1), source(4))
	w.send("a2>g2", ngap.PathSwitch.Success(), amf(5), ran(1))
	w.raw("a2>g2", ngap.AppendReset(nil, ngap.CauseUnspecified, []ngap.Connection{{AMFID: 5, HasAMFID: true}}))
	rows := w.expect(t, "1 2 3 4 7 8 9 . | 5 6")[0].Rows
	if gnb := rows[0].Hops[0].Near.Node; rows[3].Hops[0].Near.Node != gnb || rows[4].Hops[0].Near.Node == gnb {
		t.Error("a reroute keeps the gNB's lane, and a Path Switch does not")
	}
	w.raw("a1>g2", ngap.AppendReset(nil, ngap.CauseUnspecified, nil))
	w.expect(t, "1 2 3 4 7 8 9 . | 5 6 10 .")
}

func TestHandoversAreMatchedByTheirContainersOrNotAtAll(t *testing.T) {
	for containers, want := range map[[2]string]string{{"x", "y"}: "1 4 | 2 3 5", {"x", "x"}: "1 | 2 | 3 5 | 4"} {
		var w wire
		w.send("g1>a1", required, amf(1), ran(1), octets(ieContainer, containers[0]))
		w.send("g1>a1", required, amf(2), ran(2), octets(ieContainer, containers[1]))
		w.send("a1>g2", request, amf(3), octets(ieContainer, containers[1]))
		w.send("a1>g2", request, amf(4), octets(ieContainer, containers[0]))
		w.send("g2>a1", acknowledge, amf(3), ran(1))
		w.expect(t, want)
	}
}

func TestThePathsOfAnAssociationShareALane(t *testing.T) {
	var w wire
	w.send("g1>a1", initial, ran(1), nas("a"))
	w.send("a1>g1b", downlink, amf(1), ran(1), nas("b"))
	w.send("g1b>a1", uplink, amf(1), ran(1), nas("c"))
	w[0].Tag, w[1].Tag, w[2].Tag = 7, 8, 7
	w.expect(t, "1 2 3")
}

func TestAGapInATraceIsTold(t *testing.T) {
	var w wire
	for i, lost := range []uint64{5, 0, 3} {
		w.send("g1>lb", uplink, amf(500), ran(1))
		w[i].Traced = &Traced{Front: true, GNB: 1, FrontID: 500, Lost: lost}
	}
	rows := w.expect(t, "1 2 3")[0].Rows
	if got := fmt.Sprint(rows[0].Notes, rows[1].Notes, rows[2].Notes); got != "[] [] [the trace lost messages before this, so rows may be missing]" {
		t.Error(got)
	}
}

func TestAFollowerTakesOnlyItsOwnHandover(t *testing.T) {
	f := NewFollower(500)
	f.See(501, 0, pdu(request, amf(2), octets(ieContainer, "x")))
	f.See(500, 0, pdu(required, amf(1), ran(1), octets(ieContainer, "x")))
	f.See(502, 0, pdu(request, amf(3), octets(ieContainer, "y")))
	f.See(503, 1, pdu(request, amf(4), octets(ieContainer, "x")))
	if f.Has(501) || f.Has(502) || !f.Has(503) || f.Only() != 0 {
		t.Fatalf("%+v", f)
	}
	f.See(500, 0, pdu(complete, amf(1), ran(1)))
	if !f.Has(500) || f.Only() != 503 {
		t.Fatalf("after the source's release: %+v", f)
	}
}

func TestACommentKeepsWhatTheDaemonKnew(t *testing.T) {
	want := Traced{Sent: true, GNB: 3, AMF: "a\nb", FrontID: 9, Why: "weight", Reason: "because"}
	if got := ReadComment("someone's remark\n" + want.Comment() + "\nanother"); got == nil || *got != want {
		t.Errorf("%+v", got)
	}
	if got := ReadComment(`{"gnb": 1}`); got != nil {
		t.Errorf("%+v", got)
	}
}
