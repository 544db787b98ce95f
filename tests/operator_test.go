package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"ngaplb/capture"
	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/bench"
	"ngaplb/sim/lab"
)

func (b *bed) says(want string, wantCode int, args ...string) {
	b.Helper()
	if out, code := b.exec(b.balancer, args...); !strings.Contains(out, want) || code != wantCode {
		b.Errorf("%v: exit code %d, and no %q in:\n%s", args[1:], code, want, out)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	b := newBed(t, 2)
	ngaplb, config := b.publicBinary(), "--config="+b.daemon.ConfigPath()
	ctl := func(args ...string) []string {
		return append([]string{ngaplb, "ctl", "--socket", b.daemon.Socket()}, args...)
	}

	b.must(b.daemon.Configure(b.config + "fastpath: true"))
	b.says(`line 5: fastpath: unknown key; the nearest known one is "fast_path"`, 1, ngaplb, "run", config)
	b.must(b.daemon.Configure(b.config))
	b.says("run as root", 1, "setpriv", "--reuid=nobody", ngaplb, "run", config)
	b.says("fast_path: true", 0, "setpriv", "--reuid=nobody", ngaplb, "check", config)
	b.says("is ngaplb running?", 3, ctl("status")...)
	b.says("does not have the address 10.0.1.9", 1, ngaplb, "doctor", "--listen=10.0.1.9", "--amf=10.0.2.11")
	b.says("the AMF is down", 1, ngaplb, "doctor", config)
	b.says("no route to 10.9.9.9", 1, ngaplb, "doctor", "--listen=10.0.1.1", "--amf=10.9.9.9")
	b.checkDetached()

	// Another ngaplb has what this one wants, which must leave nothing behind.
	other := b.lab.Daemon(b.balancer, ngaplb)
	for theirs, refusal := range map[string]string{
		"listen: 10.0.1.1\namfs: []":          "another ngaplb on this host listens on 10.0.1.1 port 38412",
		"listen: 10.0.2.1\namfs: [10.0.2.99]": "give each its own `back_ports` or `source`",
	} {
		b.must(other.Configure(theirs + "\nmetrics: {listen: off}"))
		b.must(other.Start(t.Context()))
		b.says(refusal, 1, ngaplb, "run", config)
		b.says("another XDP program", 1, ngaplb, "doctor", config)
		other.Stop(syscall.SIGINT)
		b.checkDetached()
	}

	b.amfs[1].Refusal = &ngap.CauseUnknownPLMN
	b.start("", 0)
	b.addGNB()
	b.until("the refusal", func() bool { return strings.Contains(b.ctl("status"), "unknown PLMN") })
	b.says("already running", 1, ngaplb, "run", config)
	b.says(`no AMF is named "amf7"`, 4, ctl("amf", "drain", "amf7")...)
	b.killAMF(0)
	b.until("the loss", func() bool { return strings.Contains(b.ctl("status"), "AMF amf0 (10.0.2.11:38412) is down") })
}

func TestRunsFromFlagsAlone(t *testing.T) {
	b := newBed(t, 2)
	b.startAMF(0)
	b.startAMF(1)
	flags := []string{"--listen", "10.0.1.1", "--amf", "10.0.2.11", "--amf", "10.0.2.12:38412", "--state-dir", b.daemon.StateDir()}
	b.until("the AMFs answer the doctor", func() bool {
		_, code := b.exec(b.balancer, append([]string{built("ngaplb"), "doctor"}, flags...)...)
		return code == 0
	})
	b.daemon.Flags = flags
	b.must(b.daemon.Start(t.Context()))
	b.ranPeer = b.peer(b.ran, b.ranMode, b.ranAddrs...)
	b.addGNB()
	b.talkInXDP(10)
}

func TestCtlShowsThePoolAndKeepsNamesText(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 1)
	var odd *sim.GNB
	b.Do(func() {
		odd = b.NewGNB(9)
		odd.Name = "a\x1b[2J\nb\xff"
		odd.Connect(b.ranPeer, b.listen)
	})
	b.wait("NG Setup", func() bool { return odd.Ready })
	ue := b.attach(b.gnbs[0], 1, b.attach(b.gnbs[0], 3, sim.Access{})[1].Return())[0]
	for command, want := range map[string]string{
		"status": "2 of 2 AMFs up, 2 gNBs, 4 UEs", "amf list": "001/01:2:1:1", "amf show amf1": "Mean first answer", "gnb list": `a\x1b[2J\nb`,
		"gnb show gnb0": "active,live", "ue list --limit 1": "--after", fmt.Sprint("ue show ", ue.FrontID): "the identity in its NAS message", "top": "IN XDP",
	} {
		if out := b.ctl(command); !strings.Contains(out, want) || strings.ContainsAny(out, "\x1b") {
			t.Errorf("%s lacks %q:\n%s", command, want, out)
		}
		if command != "top" && !json.Valid([]byte(b.ctl(command+" -o json"))) {
			t.Errorf("%s gives no JSON", command)
		}
	}
	if strings.Contains(b.daemon.Log(), "\x1b") {
		t.Error("the name reached the log raw")
	}
}

func TestTraceShowsBothLegsUnderLoad(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 2)
	load, path := b.load(10), b.capturePath()
	b.ctl("trace --amf amf1 --count 2000 -w " + path)
	b.until("the trace shows a message that XDP relayed", func() bool {
		out := b.ctl("trace --gnb gnb1 --count 20")
		if strings.Contains(out, "gnb 1 ") {
			t.Fatalf("the filter let another gNB through:\n%s", out)
		}
		return strings.Contains(out, "xdp       gnb 2")
	})
	b.finish(load)
	b.checkCapture(path)

	// The probe IE is the same on both legs, and the AMF-UE-NGAP-ID is not.
	file, err := os.Open(path)
	b.must(err)
	defer func() { _ = file.Close() }()
	ids, pairs := map[string]ngap.AMFUEID{}, 0
	for message, err := range capture.Read(file) {
		var m ngap.Message
		b.must(err)
		b.must(m.Scan(message.PDU))
		probe, _ := m.Get(sim.IEProbe)
		id, _ := m.AMFUEID()
		if first, seen := ids[fmt.Sprint(m.Kind, string(probe))]; seen && first != id {
			pairs++
		}
		ids[fmt.Sprint(m.Kind, string(probe))] = id
		if message.Src.Addr() == lab.AMFAddr(0) {
			t.Fatal("the filter let amf0 through")
		}
	}
	if pairs < 800 {
		t.Errorf("%d messages have both IDs", pairs)
	}
}

func (b *bed) get(url string) (int, string) {
	var conn net.Conn
	b.must(b.balancer.Do(func() (err error) { conn, err = net.Dial("tcp", "127.0.0.1:9412"); return }))
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) { return conn, nil }}}
	response, err := client.Get("http://ngaplb" + url)
	b.must(err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	b.must(err)
	return response.StatusCode, string(body)
}

func TestMetricsAccountForEveryMessage(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	b.echo(b.attach(b.gnbs[0], 5, sim.Access{}), 3000)
	b.Do(func() { b.gnbs[0].Send(0, []byte("not NGAP")) })
	b.until("the drop", func() bool { return b.status().Messages.Dropped == 1 })

	sums := map[string]float64{}
	_, text := b.get("/metrics")
	for line := range strings.Lines(text) {
		if name, ok := strings.CutPrefix(line, "ngaplb_messages_"); ok {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64)
			sums[name[:strings.Index(name, "_")]] += value
		}
	}
	if sums["received"] != 23 || sums["relayed"] != 20 || sums["consumed"] != 2 || sums["dropped"] != 1 {
		t.Errorf("%v", sums)
	}

	ready := func() int { code, _ := b.get("/readyz"); return code }
	if ready() != http.StatusOK {
		t.Error("not ready")
	}
	b.killAMF(0)
	b.until("it is not ready", func() bool { return ready() == http.StatusServiceUnavailable })
	if code, _ := b.get("/healthz"); code != http.StatusOK {
		t.Error("not healthy")
	}
}

func TestDemo(t *testing.T) {
	b := newBed(t, 0)
	out := b.run(b.balancer, built("ngaplb")+" demo")
	for _, want := range []string{"and is in sync", "no gNB reconnected, and no message was lost", "of them in XDP"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
}

func TestBenchMeasuresAPair(t *testing.T) {
	b := newBed(t, 0)
	const rounds = 2 // so that the host that lost its power joins again
	out := b.run(b.balancer, fmt.Sprintf("%s bench -o json --rounds %d --duration 200ms --contenders paired --measure round-trip,carrier,pair-times --pair-timeout %v",
		built("ngaplb"), rounds, pairTimeout))
	_, afterProgress, _ := strings.Cut(out, "{")
	var report bench.Report
	b.must(json.Unmarshal([]byte("{"+afterProgress), &report))
	if len(report.Results) != 1 || len(report.PairTimes) != 1 {
		t.Fatalf("the report is %+v", report)
	}
	paired, times := report.Results[0], report.PairTimes[0]
	for name, samples := range map[string]bench.Samples{
		"round trip": paired.RoundTrip, "rate": paired.CarrierPaced.Rate, "join": times.Join, "first answer": times.FirstAnswer, "every gNB": times.EveryGNB,
	} {
		if len(samples) != rounds || slices.Min(samples) <= 0 {
			t.Errorf("%s: %v", name, samples)
		}
	}
}

func TestAnAMFsNameIsFollowedInDNS(t *testing.T) {
	b := newBed(t, 3)
	// The daemon gets a mount namespace with a hosts file of its own.
	hosts, wrapper := b.daemon.Dir+"/hosts", b.daemon.Dir+"/wrapper"
	records := func(amfs ...int) {
		text := ""
		for _, i := range amfs {
			text += fmt.Sprintln(lab.AMFAddr(i), "amf.test")
		}
		b.must(os.WriteFile(hosts, []byte(text), 0o644))
	}
	records(0, 1)
	b.must(os.WriteFile(wrapper, fmt.Appendf(nil, "#!/bin/sh\nexec unshare -m sh -c 'mount --bind %s /etc/hosts && exec %s \"$@\"' sh \"$@\"\n", hosts, built("ngaplb")), 0o755))
	b.daemon.Binary = wrapper
	b.config = "listen: 10.0.1.1\namfs: [{name: core, address: amf.test}]\n"
	b.start("timers: {dns_refresh: 100ms}", 0)
	b.addGNB()
	has := func(amfs ...netip.Addr) func() bool {
		return func() bool {
			return b.status().AMFsUp == len(amfs) && b.allAMFs(func(a api.AMF) bool { return slices.Contains(amfs, a.Addresses[0].Addr()) })
		}
	}
	b.until("both are there", has(lab.AMFAddr(0), lab.AMFAddr(1)))
	records(1, 2)
	b.until("the change is followed", has(lab.AMFAddr(1), lab.AMFAddr(2)))
	b.talkInXDP(10)
}
