package sctp_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
)

// dialling is a script whose host has sent it an INIT.
func dialling(t *testing.T) *script {
	s := newScript(t)
	s.config.Port = 1 // it does not listen at the port that it dials from
	s.Configure(s.config)
	s.do(func() { s.id, _ = s.Dial(1, 7, port, []netip.Addr{s.from}, 5000) })
	s.tag = s.shared().LocalTag
	return s
}

func initAck(change func(*chunk.InitFields), parameters ...[]byte) []byte {
	fields := chunk.InitFields{Tag: scriptTag + 1, Window: 1 << 16, OutStreams: 2, InStreams: 3, TSN: firstTSN}
	if change != nil {
		change(&fields)
	}
	return chunk.Append(nil, chunk.InitAck, 0, append(fields.Append(nil), slices.Concat(parameters...)...))
}

var aCookie = parameter(chunk.StateCookie, 1, 2, 3, 4)

func dialled(t *testing.T) *script {
	s := dialling(t)
	s.expect(s.say(s.tag, initAck(nil, aCookie)), chunk.CookieEcho)
	s.say(s.tag, chunk.Append(nil, chunk.CookieAck, 0, nil))
	return s
}

func TestInvalidInitAcks(t *testing.T) {
	for want, bad := range map[chunk.Code][][]byte{
		chunk.MissingParameter:    {initAck(nil)},
		chunk.UnresolvableAddress: {initAck(nil, aCookie, parameter(chunk.HostName, 'h', 0))},
		chunk.InvalidParameter: {
			initAck(func(f *chunk.InitFields) { f.Tag = 0 }, aCookie), initAck(func(f *chunk.InitFields) { f.OutStreams = 0 }, aCookie),
		},
	} {
		for _, c := range bad {
			s := dialling(t)
			answers := s.say(s.tag, c)
			s.expect(answers, chunk.Abort)
			if cause(answers[0]) != want || s.downs[0] != sctp.Violation {
				t.Errorf("%x, %v", answers, s.downs)
			}
			s.checkEmpty()
		}
	}

	s := dialling(t)
	s.expect(s.say(s.tag, initAck(nil, aCookie), data(0, chunk.Whole, 0, "bundled")))
	s.expect(s.say(s.tag, chunk.Append(nil, chunk.ShutdownAck, 0, nil)), chunk.ShutdownComplete)
	s.expect(s.say(s.tag, initAck(nil, aCookie)), chunk.CookieEcho)
}

func TestBothEndsDialAtOnce(t *testing.T) {
	for seed := range uint64(50) {
		net := simnet.New(seed)
		net.Delay, net.Duplication = 100*time.Millisecond, 0.2
		a, b := newHost(t, net, addr("10.0.0.1")), newHost(t, net, addr("10.0.0.2"))
		a.do(func() { _, _ = a.Dial(1, 0, port, b.config.Listen, port) })
		b.do(func() { _, _ = b.Dial(1, 0, port, a.config.Listen, port) })
		run(t, time.Second, func() bool { return a.up && b.up }, a, b)
		a.send([]byte{1})
		b.send([]byte{2})
		run(t, time.Second, func() bool { return len(a.got)+len(b.got) == 2 }, a, b)
		if a.Stats().Associations != 1 || b.Stats().Associations != 1 || len(a.downs)+len(b.downs) > 0 {
			t.Fatalf("seed %d: %v, %v", seed, a.downs, b.downs)
		}
	}
}

func TestADialledPeerRestarts(t *testing.T) {
	s := dialled(t)
	echo, _ := s.init()
	s.expect(s.say(s.tag, echo, data(0, chunk.Whole, 0, "anew")), chunk.CookieAck, chunk.SACK)
	if a := s.shared(); !slices.Equal(s.downs, []sctp.Reason{sctp.Restarted}) || a.Side != bpf.SideBack || a.AMF != 7 || len(s.got) != 1 {
		t.Errorf("%v, %+v", s.downs, a)
	}

	// The cookie of a restart opens nothing once the association has gone.
	s = dialled(t)
	echo, _ = s.init()
	s.Forget(s.id)
	s.expect(s.say(s.tag, echo), chunk.Abort)
	s.checkEmpty()
}

func TestARestartMayBringNoNewAddress(t *testing.T) {
	known, added := parameter(chunk.IPv4Address, 10, 0, 0, 8), parameter(chunk.IPv4Address, 10, 0, 0, 9)
	s := established(t, known)
	before := *s.shared()
	answers := s.say(0, initChunk(known, added))
	s.expect(answers, chunk.Abort, chunk.Heartbeat)
	if cause(answers[0]) != chunk.NewAddresses || !slices.Equal(chunk.TLV(answers[0].Value()).Value(), added) || *s.shared() != before {
		t.Errorf("%x", answers)
	}
	s.init(known)
}

func TestTheCookieKeyChanges(t *testing.T) {
	s := newScript(t)
	pass := func(d time.Duration) {
		s.net.Now = s.net.Now.Add(d)
		s.do(s.Tick)
	}
	pass(10*time.Minute - time.Second)
	key := s.mem.Control.CookieKey
	echo, _ := s.init()
	pass(2 * time.Second)
	if s.mem.Control.CookieKey == key {
		t.Fatal("it is as it was")
	}
	s.boot()
	s.expect(s.say(s.tag, echo), chunk.CookieAck)

	s.Forget(s.id)
	pass(2 * time.Minute)
	s.expect(s.say(s.tag, echo), chunk.Error)
	pass(8 * time.Minute)
	s.expect(s.say(s.tag, echo))
}

func TestAnINITGoesToEveryAddress(t *testing.T) {
	net := simnet.New(1)
	a, b := newHost(t, net, addr("10.0.0.1")), newHost(t, net, addr("10.0.0.2"))
	connect(t, a, b, addr("10.0.0.7"), addr("10.0.0.8"), addr("10.0.0.9"), addr("10.0.0.2"))
}

func TestProtocolUnreachableStandsForAnAbort(t *testing.T) {
	for _, s := range []*script{established(t), dialling(t)} {
		if s.up {
			s.send([]byte{1})
		}
		sent := s.answers[len(s.answers)-1]
		forged := slices.Clone(sent.Data)
		forged[7], forged[16] = forged[7]^uint8(min(s.shared().PeerTag, 1)), forged[16]^1
		s.ProtocolUnreachable(sent.Src, sent.Dst, forged)
		s.ProtocolUnreachable(addr("10.0.0.3"), sent.Dst, sent.Data)
		s.ProtocolUnreachable(sent.Src, sent.Dst, sent.Data[:7])
		run(t, 60*time.Millisecond, nil, s.host)
		if s.up { // a peer that goes on sending is only busy
			s.ProtocolUnreachable(sent.Src, sent.Dst, sent.Data)
			s.say(s.tag, data(0, chunk.Whole, 0, "still here"))
			run(t, 60*time.Millisecond, nil, s.host)
		}
		if len(s.downs) > 0 {
			t.Fatal("a false one was believed")
		}
		s.ProtocolUnreachable(sent.Src, sent.Dst, sent.Data)
		run(t, 60*time.Millisecond, nil, s.host)
		if !slices.Equal(s.downs, []sctp.Reason{sctp.NoSCTP}) {
			t.Error(s.downs)
		}
		s.checkEmpty()
	}
}
