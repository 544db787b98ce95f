package tests

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"ngaplb/capture"
	"ngaplb/ctrl/api"
	"ngaplb/internal/callflow"
	"ngaplb/internal/ladder"
	"ngaplb/ngap"
	"ngaplb/sim"
)

// drawing is `ctl trace` with a ladder to draw.
type drawing struct {
	*exec.Cmd
	out  bytes.Buffer
	errs io.Reader
}

// startDrawing returns once the daemon traces.
func (b *bed) startDrawing(args string) *drawing {
	b.Helper()
	d := &drawing{Cmd: exec.CommandContext(b.Context(), built("ngaplb"), strings.Fields("ctl trace --socket "+b.daemon.Socket()+" "+args)...)}
	d.Stdout = &d.out
	pipe, err := d.StderrPipe()
	b.must(err)
	b.must(b.balancer.Start(d.Cmd, syscall.SIGKILL))
	errs := bufio.NewReader(pipe)
	if line, _ := errs.ReadString('\n'); !strings.Contains(line, "tracing until") {
		b.Fatalf("ctl trace %s: %s", args, line)
	}
	d.errs = errs
	return d
}

// drawn waits for the command to end.
func (b *bed) drawn(d *drawing) string {
	b.Helper()
	ended := make(chan error, 1)
	go func() {
		said, _ := io.ReadAll(d.errs)
		if err := d.Wait(); err != nil {
			ended <- fmt.Errorf("%w: %s", err, said)
		}
		close(ended)
	}()
	b.until("the trace has ended", func() bool {
		select {
		case err := <-ended:
			b.must(err)
			return true
		default:
			return false
		}
	})
	return d.out.String()
}

func (b *bed) release(ue *sim.UE) {
	b.Do(ue.Release)
	b.wait("the UE is released", func() bool { return ue.Ended && ue.Settled() })
}

var ladderWord = regexp.MustCompile(`[A-Z][A-Za-z]{10,}|(front|amf-id|ran)=\d+`)

// messagesOf gives the names and IDs in a ladder.
func messagesOf(text string) string { return strings.Join(ladderWord.FindAllString(text, -1), " ") }

func (b *bed) expectIn(text string, wanted ...string) {
	b.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			b.Errorf("no %q in:\n%s", want, text)
		}
	}
}

// docs/call-flow.svg is this test's: NGAPLB_CALL_FLOW names the file to write.
func TestLadderOfARerouteAndAPathSwitch(t *testing.T) {
	b := newBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.amfs[1].NextID = 42
	b.start("", 2)
	b.Do(func() { b.gnbs[0].NextRANID, b.gnbs[1].NextRANID = 7, 3 })
	trace := b.startDrawing("-o svg --count 17")
	ues := b.attach(b.gnbs[0], 1, sim.Access{IEs: []ngap.IE{ngap.SetID(1).IE()}, Answer: sim.RerouteTo(2)})
	b.wait("the first AMF has let go", func() bool { return b.amfs[0].UEs() == 0 })
	b.exchange(ues, func(ue *sim.UE) {
		ue.Send(ngap.UplinkNASTransport.Request(), 66, sim.Step{Procedure: ngap.InitialContextSetup})
	})
	b.Do(func() { ues[0].Send(ngap.InitialContextSetup.Success(), 0, sim.Step{}) })
	b.wait("the AMF has the response", ues[0].Settled)
	b.exchange(ues, func(ue *sim.UE) { ue.PathSwitch(b.gnbs[1]) })

	svg := b.drawn(trace)
	b.expectIn(svg, ">gNB 1<", ">gNB 2<", ">ngaplb<", ">amf0<", ">amf1<", ">RerouteNASRequest<", ">PathSwitchRequest<",
		fmt.Sprintf(">front=%d<", ues[0].FrontID), ">amf-id=42<", "why amf0 (amf_set_id): its AMF Set ID IE", "why amf1 (reroute): another AMF")
	if path := os.Getenv("NGAPLB_CALL_FLOW"); path != "" {
		b.must(os.WriteFile(path, []byte(svg), 0o644))
	}
}

func TestLadderFollowsAUEThroughAHandoverToItsRelease(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 2)
	ues := b.attach(b.gnbs[0], 2, sim.Access{})
	ue, source, sourceAtAMF := ues[0], *ues[0].Leg, ues[0].AMFID
	trace := b.startDrawing(fmt.Sprint("-o ladder --ue ", source.FrontID))
	b.exchange(ues[:1], func(ue *sim.UE) { ue.Handover(b.gnbs[1]) })
	b.echo(ues, 66)
	b.release(ue)

	old := fmt.Sprintf("ran=%d front=%d amf-id=%d", source.RANID, source.FrontID, sourceAtAMF)
	ids := fmt.Sprintf("front=%d amf-id=%d", ue.FrontID, ue.AMFID)
	moved := fmt.Sprintf("ran=%d %s", ue.RANID, ids)
	want := strings.Join([]string{
		"HandoverRequired", old, "HandoverRequest", ids, "HandoverRequestAcknowledge", moved, "HandoverCommand", old, "HandoverNotify", moved,
		"UEContextReleaseCommand", old, "UEContextReleaseComplete", old, "UplinkNASTransport", moved, "DownlinkNASTransport", moved,
		"UEContextReleaseRequest", moved, "UEContextReleaseCommand", moved, "UEContextReleaseComplete", moved,
	}, " ")
	text := b.drawn(trace)
	if messagesOf(text) != want {
		t.Errorf("want %s, not:\n%s", want, text)
	}
	b.expectIn(text, "why amf0 (weight): it named no AMF", "why amf0 (handover)")
}

// The daemon is stopped for the whole life of a UE, so its entry is gone before the trace is read.
func TestLadderKnowsWhyXDPSteeredAUEThatIsGone(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 1)
	b.talkInXDP(10)
	path := filepath.Join(t.TempDir(), "trace.pcapng")
	trace := b.startDrawing("-o ladder --count 10 -w " + path)
	b.until("nothing is left for the daemon to send again", func() bool {
		return all(b.associations(b.gnbs[0]), func(a api.Association) bool { return a.Queued == 0 })
	})
	b.stopBetweenSteps()
	b.release(b.attach(b.gnbs[0], 1, (&sim.UE{AMF: b.amfs[1], Serial: 7}).Return())[0])
	b.daemon.Signal(syscall.SIGCONT)

	live := b.drawn(trace)
	read := b.run(b.balancer, built("ngaplb")+" inspect -o ladder "+path)
	for _, text := range []string{live, read} {
		b.expectIn(text, "why amf1 (nas_identity): the identity in its NAS", ":1:1:00000007", "UEContextReleaseComplete")
	}
}

// The simulated peers put a UE's serial number in its messages, which tells whose each one is.
func TestLaddersKeepUEsApartInATraceAndOnTheWire(t *testing.T) {
	b := newBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.start("", 3)
	var taps []func(*pcapgo.Writer)
	for _, port := range b.ports {
		taps = append(taps, b.tap(port))
	}
	path := filepath.Join(t.TempDir(), "trace.pcapng")
	trace := b.startDrawing("-o ladder --count 1000000 -w " + path)
	load := b.carrierLoad(6)
	b.progress(load, 60)
	b.finishCarrier(load)
	b.must(trace.Process.Signal(syscall.SIGINT))
	if drawn := strings.Count(b.drawn(trace), ", in seconds from"); drawn != 10 {
		t.Errorf("Ctrl-C drew %d UEs", drawn)
	}

	traced, err := os.ReadFile(path)
	b.must(err)
	b.checkUEsApart(traced)
	var wire bytes.Buffer
	w := pcapgo.NewWriter(&wire)
	b.must(w.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	for _, stop := range taps {
		stop(w)
	}
	b.checkUEsApart(wire.Bytes())
}

func (b *bed) checkUEsApart(file []byte) {
	b.Helper()
	var legs []callflow.Leg
	for m, err := range capture.Read(bytes.NewReader(file)) {
		b.must(err)
		legs = append(legs, callflow.Leg{Time: m.Time, Src: m.Src, Dst: m.Dst, Tag: m.Tag, PDU: m.PDU, Traced: callflow.ReadComment(m.Comment)})
	}
	everyone := map[string]bool{}
	for _, ue := range callflow.Sort(legs) {
		serials := map[string]bool{}
		for _, i := range ue.Legs() {
			var m ngap.Message
			b.must(m.Scan(legs[i].PDU))
			if probe, isThere := m.Get(sim.IEProbe); isThere {
				serials[string(probe[:4])] = true
			}
		}
		first := ue.Rows[0]
		isUnmatchedTarget := first.Kind == ngap.HandoverResourceAllocation.Request() // the peers send no containers
		hasHalfRow := slices.ContainsFunc(ue.Rows[:len(ue.Rows)-1], func(row callflow.Row) bool {
			return row.Kind.Procedure == ngap.DownlinkNASTransport && len(row.Hops) != 2
		})
		if len(serials) != 1 || hasHalfRow || (first.Kind.Procedure != ngap.InitialUEMessage && !isUnmatchedTarget) {
			b.Fatalf("%d UEs in:\n%s", len(serials), ladder.Text([]*callflow.UE{ue}))
		}
		maps.Copy(everyone, serials)
	}
	if len(everyone) < 30 {
		b.Errorf("only %d UEs in %d legs", len(everyone), len(legs))
	}
}
