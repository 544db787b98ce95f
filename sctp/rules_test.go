package sctp_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
)

// script is a peer whose every packet the test writes.
type script struct {
	*host
	from    netip.Addr
	tag     chunk.Tag // the host's
	answers []simnet.Packet
}

const scriptTag, firstTSN = 0x1111, 0xfffffffe // the TSNs wrap

func newScript(t testing.TB) *script {
	s := &script{host: newHost(t, simnet.New(1), addr("10.0.0.2")), from: addr("10.0.0.1")}
	s.net.Passes = func(p simnet.Packet) bool { s.answers = append(s.answers, p); return false }
	return s
}

func packet(tag chunk.Tag, chunks ...[]byte) []byte {
	return chunk.Seal(append(chunk.Header{SrcPort: 5000, DstPort: port, Tag: tag}.Append(nil), slices.Concat(chunks...)...))
}

// say sends a packet, and gives the chunks that answer it.
func (s *script) say(tag chunk.Tag, chunks ...[]byte) (answers []chunk.TLV) {
	s.answers = nil
	s.do(func() { s.Input(s.from, addr("10.0.0.2"), packet(tag, chunks...), false) })
	for _, p := range s.answers {
		answers = slices.AppendSeq(answers, chunk.All(p.Data[chunk.CommonHeader:]))
	}
	return answers
}

func (s *script) expect(answers []chunk.TLV, types ...chunk.Type) {
	s.t.Helper()
	if !slices.EqualFunc(answers, types, func(c chunk.TLV, t chunk.Type) bool { return c.Type() == t }) {
		s.t.Fatalf("got %x, want types %v", answers, types)
	}
}

func initChunk(parameters ...[]byte) []byte {
	value := chunk.InitFields{Tag: scriptTag, Window: 1 << 16, OutStreams: 2, InStreams: 3, TSN: firstTSN}.Append(nil)
	return chunk.Append(nil, chunk.Init, 0, append(value, slices.Concat(parameters...)...))
}

func parameter(code chunk.Code, value ...byte) []byte { return chunk.AppendParameter(nil, code, value) }

// init sends an INIT, and gives the COOKIE ECHO and the INIT ACK's parameters.
func (s *script) init(parameters ...[]byte) (echo []byte, answered []chunk.TLV) {
	s.t.Helper()
	answers := s.say(0, initChunk(parameters...))
	s.expect(answers, chunk.InitAck)
	fields, rest := answers[0].Init()
	s.tag, answered = fields.Tag, slices.Collect(chunk.All(rest))
	return chunk.Append(nil, chunk.CookieEcho, 0, answered[0].Value()), answered[1:]
}

func established(t testing.TB, parameters ...[]byte) *script {
	s := newScript(t)
	echo, _ := s.init(parameters...)
	s.expect(s.say(s.tag, echo), chunk.CookieAck)
	return s
}

func data(n uint32, flags uint8, stream uint16, text string) []byte {
	return chunk.DataFields{Flags: flags, TSN: firstTSN + n, Stream: stream}.Append(nil, []byte(text))
}

func sack(cumulative bpf.TSN, gaps ...byte) []byte {
	return chunk.Append(nil, chunk.SACK, 0, append(append(binary.BigEndian.AppendUint32(nil, uint32(cumulative)), 0, 1, 0, 0, 0, byte(len(gaps)/4), 0, 0), gaps...))
}

func TestHandshakeKeepsNothingUntilTheCookieReturns(t *testing.T) {
	s := newScript(t)
	echo, _ := s.init()
	s.checkEmpty()

	forged := bytes.Clone(echo)
	forged[20] ^= 1
	s.expect(s.say(s.tag, forged))
	s.expect(s.say(s.tag+1, echo))
	s.from = addr("10.0.0.7")
	s.expect(s.say(s.tag, echo))
	s.checkEmpty()

	s.from = addr("10.0.0.1")
	s.expect(s.say(s.tag, echo, data(0, chunk.Whole, 0, "bundled")), chunk.CookieAck, chunk.SACK)
	s.expect(s.say(s.tag, echo), chunk.CookieAck)
	if a := s.shared(); len(s.got) != 1 || a.OutStreams != 3 || a.InStreams != 2 || s.Stats().Drops[sctp.DropBadCookie] != 3 {
		t.Errorf("%q, %+v", s.got, s.Stats())
	}
}

func TestStaleAndReplayedCookiesChangeNothing(t *testing.T) {
	s := newScript(t)
	old, _ := s.init()
	oldTag := s.tag
	echo, _ := s.init()
	s.expect(s.say(s.tag, echo), chunk.CookieAck)
	before := *s.shared()
	s.expect(s.say(oldTag, old))
	s.net.Now = s.net.Now.Add(61 * time.Second)
	answers := s.say(oldTag, old)
	s.expect(answers, chunk.Error)
	if chunk.TLV(answers[0].Value()).Code() != chunk.StaleCookie || *s.shared() != before {
		t.Errorf("%x", answers)
	}
}

func TestInvalidInits(t *testing.T) {
	s := newScript(t)
	changed := func(at int, octets ...byte) []byte { c := initChunk(); copy(c[at:], octets); return c }
	s.expect(s.say(1, initChunk()))
	s.expect(s.say(0, initChunk(), data(0, chunk.Whole, 0, "x")))
	s.expect(s.say(0, changed(4, 0, 0, 0, 0)))
	s.expect(s.say(0, initChunk([]byte{0, 5, 0, 40})))
	s.expect(s.say(0, changed(12, 0, 0)), chunk.Abort)
	s.expect(s.say(0, initChunk(parameter(chunk.HostName, 'h', 0))), chunk.Abort)
	s.checkEmpty()
}

func TestUnknownParametersFollowTheirActionBits(t *testing.T) {
	for action, reported := range []int{0, 1, 1, 2} {
		_, answered := newScript(t).init(parameter(chunk.Code(action<<14|0x123)), parameter(0xc000))
		if len(answered) != reported || reported > 0 && answered[0].Code() != chunk.UnrecognizedParameter {
			t.Errorf("action %d: %x", action, answered)
		}
	}
}

func TestUnknownChunksFollowTheirActionBits(t *testing.T) {
	for action, want := range [][]chunk.Type{nil, {chunk.Error}, {chunk.SACK}, {chunk.Error, chunk.SACK}} {
		s := established(t)
		s.expect(s.say(s.tag, chunk.Append(nil, chunk.Type(action<<6|0x33), 0, []byte{1}), data(0, chunk.Whole, 0, "after")), want...)
	}
}

func TestBadPacketsChangeNothing(t *testing.T) {
	s := established(t)
	s.send([]byte("outstanding"))
	before, good := *s.shared(), data(0, chunk.Whole, 0, "x")
	s.expect(s.say(s.tag+1, good))
	s.expect(s.say(s.tag+1, chunk.Append(nil, chunk.Abort, 0, nil)))
	s.expect(s.say(s.tag, chunk.Append(nil, chunk.Abort, chunk.Reflected, nil)))
	s.expect(s.say(s.tag, good, []byte{0, 3, 0, 200}))
	s.expect(s.say(s.tag, sack(before.SentTSN+1)))
	s.expect(s.say(s.tag, sack(before.AckedTSN, 0, 2, 0, 2)))
	for _, sum := range []byte{0, 1} {
		p := packet(s.tag, good)
		copy(p[8:], []byte{sum, 0, 0, 0})
		s.Input(s.from, addr("10.0.0.2"), p, sum == 1)
	}
	drops := s.Stats().Drops
	if *s.shared() != before || drops[sctp.DropWrongTag] != 3 || drops[sctp.DropMalformed] != 1 || drops[sctp.DropAckOfUnsent] != 2 || drops[sctp.DropBadChecksum] != 2 {
		t.Errorf("%v", drops)
	}

	offloaded := packet(s.tag, good)
	clear(offloaded[8:12])
	s.Input(s.from, addr("10.0.0.2"), offloaded, true)
	if len(s.got) != 1 {
		t.Error("a zero checksum was refused on a device that offloads it")
	}
	s.say(scriptTag, chunk.Append(nil, chunk.Abort, chunk.Reflected, nil))
	if s.up {
		t.Error("a reflected ABORT was ignored")
	}
}

func TestSACKReportsGapsAndDuplicates(t *testing.T) {
	s := established(t)
	s.say(s.tag, data(0, chunk.Whole, 0, "a"), data(2, chunk.Begin, 0, "c"), data(3, chunk.End, 0, "d"))
	got := s.say(s.tag, data(5, chunk.Whole, 0, "f"), data(2, chunk.Begin, 0, "c"))[0].Value()
	if want := "\xff\xff\xff\xfe\x00\x00\xff\xfd\x00\x02\x00\x01\x00\x02\x00\x03\x00\x05\x00\x05\x00\x00\x00\x00"; string(got) != want {
		t.Errorf("got %x\nwant %x", got, want)
	}
	s.say(s.tag, data(4, chunk.Whole, 0, "e"), data(1, chunk.Whole, 0, "b"))
	if string(bytes.Join(s.got, []byte(" "))) != "a b cd e f" {
		t.Errorf("%q", s.got)
	}
}

func TestSACKWaitsAMillisecondForDataToRideOn(t *testing.T) {
	s := established(t)
	s.mem.Control.AcksUntil = s.net.Now.Add(time.Hour)
	s.expect(s.say(s.tag, data(0, chunk.Whole, 0, "a")))
	s.send([]byte("answer"))
	if len(s.answers) != 1 || s.answers[0].Data[12] != byte(chunk.SACK) || len(s.answers[0].Data) != 12+16+24 {
		t.Errorf("%x", s.answers)
	}
	s.expect(s.say(s.tag, data(1, chunk.Whole, 0, "b")))
	s.net.Now = s.net.Now.Add(time.Millisecond)
	s.do(s.Tick)
	if len(s.answers) != 1 {
		t.Error("no SACK after a millisecond")
	}
	s.expect(s.say(s.tag, data(2, chunk.Whole|chunk.Immediate, 0, "c")), chunk.SACK)
}

func TestUselessDataIsAcknowledgedAndDiscarded(t *testing.T) {
	s := established(t)
	s.expect(s.say(s.tag, data(0, chunk.Whole, 2, "no such stream")), chunk.Error, chunk.SACK)
	s.say(s.tag, data(1, chunk.End, 0, "no beginning"), data(2, chunk.Begin, 0, "no end"), data(3, chunk.Whole, 0, "good"))
	if len(s.got) != 1 || string(s.got[0]) != "good" || s.shared().Held != 0 {
		t.Errorf("%q", s.got)
	}
}

func cause(c chunk.TLV) chunk.Code { return chunk.TLV(c.Value()).Code() }

func TestDataWithoutUserDataAborts(t *testing.T) {
	s := established(t)
	answers := s.say(s.tag, data(0, chunk.Whole, 0, ""))
	s.expect(answers, chunk.Abort)
	if cause(answers[0]) != chunk.NoUserData || s.downs[0] != sctp.Violation {
		t.Errorf("%x, %v", answers, s.downs)
	}
	s.checkEmpty()
}

func TestAfterShutdownNoDataIsTakenAndTheEndComesAlone(t *testing.T) {
	s := established(t)
	s.expect(s.say(s.tag, chunk.Append(nil, chunk.Shutdown, 0, binary.BigEndian.AppendUint32(nil, uint32(s.shared().AckedTSN)))), chunk.ShutdownAck)
	late, complete := data(0, chunk.Whole, 0, "late"), chunk.Append(nil, chunk.ShutdownComplete, 0, nil)
	s.expect(s.say(s.tag, late))
	s.say(s.tag, complete, late)
	s.say(s.tag, late, complete)
	if !s.up || len(s.got) > 0 {
		t.Fatalf("up %v, %q", s.up, s.got)
	}
	s.say(s.tag, complete)
	s.checkEmpty()
}

func TestASACKHasAsManyGapBlocksAsFit(t *testing.T) {
	s := established(t)
	var last chunk.TLV
	for n := range uint32(400) {
		last = s.say(s.tag, data(2*n+1, chunk.Whole, 0, "x"))[0]
	}
	if size := s.answers[0].Size(); size != bpf.MaxMTU || last.Uint16(8) != 363 {
		t.Errorf("%d blocks in %d octets", last.Uint16(8), size)
	}
}

func TestAWindowIsClosedWhenDataIsRefused(t *testing.T) {
	s := newScript(t)
	s.config.Reassembly = 8 << 20 // more than there are cells
	s.Configure(s.config)
	echo, _ := s.init()
	s.say(s.tag, echo)
	s.deaf = true
	var last chunk.TLV
	for n := uint32(0); s.Stats().Drops[sctp.DropWindowFull] == 0; n++ {
		last = s.say(s.tag, data(n, chunk.Whole, 0, "x"))[0]
	}
	if window := last.Uint32(4); window != 0 {
		t.Errorf("it offers %d octets", window)
	}
	s.deaf, s.answers = false, nil
	s.do(s.Tick)
	if update := chunk.TLV(s.answers[0].Data[chunk.CommonHeader:]); update.Uint32(4) != 8<<20 {
		t.Errorf("then it sends %x", update)
	}
}

func TestOutOfTheBlue(t *testing.T) {
	s := newScript(t)
	answers := s.say(7, data(0, chunk.Whole, 0, "x"))
	s.expect(answers, chunk.Abort)
	if answers[0].Flags() != chunk.Reflected || chunk.ReadHeader(s.answers[0].Data).Tag != 7 {
		t.Errorf("%x", s.answers)
	}
	s.expect(s.say(7, chunk.Append(nil, chunk.ShutdownAck, 0, nil)), chunk.ShutdownComplete)
	for _, quiet := range []chunk.Type{chunk.Abort, chunk.ShutdownComplete, chunk.CookieAck} {
		s.expect(s.say(7, chunk.Append(nil, quiet, 0, nil)))
	}
}

func TestListedAddressesAreVerifiedInTurn(t *testing.T) {
	var listed [][]byte
	for i := range byte(20) {
		listed = append(listed, parameter(chunk.IPv4Address, 172, 17, 0, i+1))
	}
	s := established(t, append(listed, parameter(chunk.IPv4Address, 127, 0, 0, 1))...)
	reachable := addr("172.17.0.19")

	// An address that is only listed can neither end the association nor keep another from starting.
	s.from = addr("172.17.0.1")
	s.say(scriptTag, chunk.Append(nil, chunk.Abort, chunk.Reflected, nil))
	tag := s.tag
	s.init()

	run(t, 20*time.Second, func() bool {
		for _, p := range slices.Clone(s.answers) {
			if c := chunk.TLV(p.Data[12:]); c.Type() == chunk.Data || p.Dst.IsLoopback() {
				t.Fatalf("%x to %v", c, p.Dst)
			} else if c.Type() == chunk.Heartbeat && p.Dst == reachable {
				s.from = reachable
				s.say(tag, chunk.Append(nil, chunk.HeartbeatAck, 0, c.Value()))
			}
		}
		return slices.ContainsFunc(s.shared().Paths[:], func(p bpf.Path) bool { return p.Peer.Addr() == reachable && p.State == bpf.PathStateActive })
	}, s.host)

	s.from = addr("172.17.0.5")
	s.say(tag, data(0, chunk.Whole, 0, "from any of them"))
	if len(s.got) != 1 || s.answers[0].Dst == s.from {
		t.Errorf("%q, answered to %v", s.got, s.answers[0].Dst)
	}
}

func TestAFloodOfHandshakesStarvesNobody(t *testing.T) {
	s := newScript(t)
	answered := 0
	for range 1000 {
		answered += len(s.say(0, initChunk()))
	}
	s.from = addr("10.0.0.3")
	s.init()
	if answered > s.config.HandshakesPerSecond || s.Stats().Drops[sctp.DropHandshakeRate] != uint64(1000-answered) {
		t.Errorf("%d answered", answered)
	}
}

func TestTheGapCanAlwaysBeFilled(t *testing.T) {
	s := established(t)
	for n := range uint32(1000) {
		s.say(s.tag, data(n+1, chunk.Whole, 0, string(make([]byte, 1000))))
	}
	if used, _ := s.mem.PoolUse(); used > 2*s.config.Reassembly {
		t.Errorf("%d octets are held", used)
	}
	s.say(s.tag, data(0, chunk.Whole, 0, string(make([]byte, 9000))))
	if len(s.got) != 1+s.config.Reassembly/1000 {
		t.Errorf("%d delivered", len(s.got))
	}
}

func FuzzInput(f *testing.F) {
	// The fuzzer cannot guess the host's TSNs, so a SACK's is taken as an offset.
	for _, seed := range [][]byte{
		data(0, chunk.Whole, 0, "a"), slices.Concat(data(2, chunk.End, 1, "b"), data(1, chunk.Begin, 1, "c"), data(0, chunk.Whole, 0, "d")),
		sack(1, 0, 2, 0, 3), initChunk(parameter(chunk.IPv4Address, 10, 0, 0, 3)), chunk.Append(nil, chunk.Shutdown, 0, make([]byte, 4)),
		chunk.Append(nil, chunk.Heartbeat, 0, parameter(1, 1, 2)), chunk.Append(nil, chunk.HeartbeatAck, 0, parameter(1, make([]byte, 16)...)),
	} {
		f.Add(seed, sack(0, 0, 2, 0, 2))
	}
	s := established(f)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s.t = t
		s.do(func() { s.Abort(s.id) })
		s.checkEmpty()
		s.net.Now = s.net.Now.Add(time.Second)
		echo, _ := s.init()
		s.say(s.tag, echo)
		s.send(numbered(0, 9000))
		base := uint32(s.shared().AckedTSN)
		for _, chunks := range [][]byte{first, second, first, second} {
			chunks, tag := bytes.Clone(chunks), s.tag
			for c := range chunk.All(chunks) {
				if (c.Type() == chunk.SACK || c.Type() == chunk.Shutdown) && len(c) >= 8 {
					binary.BigEndian.PutUint32(c[4:], c.Uint32(0)+base)
				} else if c.Type() == chunk.Init {
					tag = 0
				}
			}
			s.say(tag, chunks)
			s.net.Now = s.net.Now.Add(200 * time.Millisecond)
			s.do(s.Tick)
			if a := s.shared(); a.Flight > a.QueuedBytes-a.UnsentBytes {
				t.Fatalf("%+v", a)
			}
		}
	})
}
