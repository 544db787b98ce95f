package capture

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/corpus"
	"ngaplb/internal/unread"
	"ngaplb/ngap"
)

// form is a way in which an SCTP packet may stand in a capture.
type form struct {
	name   string
	link   layers.LinkType
	frames [][]byte
	// beyondTshark is for what tshark 4.0 reads only when told, or not at all.
	beyondTshark bool
}

// formsOf needs an id for its IP fragments.
func formsOf(packet []byte, id uint16) []form {
	inV4, inV6 := v4(132, packet), v6(132, packet)
	frame := overEthernet(inV4)
	linked := func(name string, link layers.LinkType, frames ...[]byte) form { return form{name, link, frames, false} }
	raw := func(name string, packets ...[]byte) form { return linked(name, layers.LinkTypeRaw, packets...) }
	ethernet := func(name, etherType string, payload []byte) form { return linked(name, 1, eth(etherType, payload)) }
	gre := func(name, header string, payload []byte) form { return raw(name, v4(47, join(header, payload))) }
	udp := func(name string, port uint16, header string, payload []byte) form {
		return raw(name, v4(17, udpTo(port, join(header, payload))))
	}
	ours := func(f form) form {
		f.beyondTshark = true
		return f
	}
	var fragmentsInside [][]byte
	for _, fragment := range inFragments(4, 132, id, packet) {
		fragmentsInside = append(fragmentsInside, inVXLAN(4789, fragment))
	}
	backwards := inFragments(6, 132, id, packet)
	slices.Reverse(backwards)
	longOption := "\x01\x02\x03\x1e" + strings.Repeat("\x00", 120)
	const label, lastLabel, erspan3 = "\x00\x01\x00\x40", "\x00\x01\x11\x40", "\x10\x00\x22\xeb\x00\x00\x00\x01\x20\x01\x00\x01\x00\x00\x00\x00\x00\x00"
	return []form{
		linked("Ethernet with a trailer", 1, append(slices.Clone(frame), "\xde\xad\xbe\xef"...)),
		raw("raw IPv6", inV6),
		linked("raw IP as DLT 12", 12, inV4),
		linked("null", 0, join("\x02\x00\x00\x00", inV4)),
		linked("loop", 108, join("\x00\x00\x00\x18", inV6)),
		linked("SLL", 113, join("\x00\x00\x00\x01\x00\x06abcdef\x00\x00\x08\x00", inV4)),
		linked("SLL of an IPv6 tunnel", 113, join("\x00\x00\x03\x01\x00\x10abcdefgh\x86\xdd", inV6)),
		linked("SLL2", 276, join("\x08\x00\x00\x00\x00\x00\x00\x02\x00\x01\x00\x06abcdef\x00\x00", inV4)),
		linked("NFLOG", 239, join("\x02\x00\x00\x05\x05\x00\x0a\x00\x00\x00\x00\x00"+string([]byte{byte(len(inV4) + 4), byte((len(inV4) + 4) >> 8), 9, 0}), inV4)),
		linked("PPP", 9, join("\xff\x03\x00\x21", inV4)),
		linked("bare SCTP", 248, packet),
		ethernet("VLAN", "\x81\x00\x00\x05\x08\x00", inV4),
		ethernet("QinQ", "\x88\xa8\x00\x05\x81\x00\x00\x06\x86\xdd", inV6),
		ethernet("old QinQ", "\x91\x00\x00\x05\x81\x00\x00\x06\x08\x00", inV4),
		ethernet("PPPoE", "\x88\x64\x11\x00\x00\x01"+string(be.AppendUint16(nil, uint16(len(inV4)+2)))+"\x00\x21", inV4),
		ethernet("MPLS", "\x88\x47"+label+lastLabel, inV4),
		ethernet("a pseudowire", "\x88\x47"+lastLabel+"\x00\x00\x00\x00", frame),
		ours(ethernet("a pseudowire without control word", "\x88\x47"+lastLabel, frame)),
		raw("IPv4 in IPv4", v4(4, inV4)),
		raw("IPv6 in IPv4", v4(41, inV6)),
		raw("IPv4 in IPv6, after an option", v6(60, join("\x04\x00\x04\x01\x04\x01\x01\x00", inV4))),
		raw("IPv6 in IPv6", v6(41, inV6)),
		raw("AH", v4(51, join("\x84\x04\x00\x00"+strings.Repeat("\x01", 20), packet))),
		raw("EtherIP", v4(97, join("\x30\x00", frame))),
		gre("GRE", "\x00\x00\x08\x00", inV4),
		gre("GRE with checksum, key and sequence", "\xb0\x00\x86\xdd"+strings.Repeat("\x00", 12), inV6),
		gre("GRE bridging", "\x20\x00\x65\x58\x00\x00\x01\x00", frame),
		gre("ERSPAN I", "\x00\x00\x88\xbe", frame),
		gre("ERSPAN II", "\x10\x00\x88\xbe\x00\x00\x00\x01\x10\x01\x00\x01\x00\x00\x00\x00", frame),
		gre("ERSPAN III", erspan3+"\x00\x00", frame),
		gre("ERSPAN III with a platform's header", erspan3+"\x00\x01\x0c\x00\x00\x00\x00\x00\x00\x00", frame),
		ours(gre("ERSPAN III of IP", erspan3+"\x08\x00", inV4)),
		raw("VXLAN", inVXLAN(4789, inV4)),
		ours(raw("VXLAN on Linux's port", inVXLAN(8472, inV6))),
		ours(raw("VXLAN on any port", inVXLAN(6784, inV4))),
		udp("VXLAN-GPE", 4790, "\x0c\x00\x00\x01\x00\x00\x01\x00", inV4),
		udp("NSH in VXLAN-GPE", 4790, "\x0c\x00\x00\x04\x00\x00\x01\x00\x0f\xc2\x02\x03\x00\x00\x01\xff", frame),
		udp("Geneve of IP", 6081, "\x00\x00\x08\x00\x00\x00\x01\x00", inV4),
		udp("Geneve with the longest options", 6081, "\x3f\x00\x65\x58\x00\x00\x01\x00"+longOption+longOption+"\x01\x02\x03\x00", frame),
		ours(udp("Geneve on any port", 7000, "\x00\x00\x65\x58\x00\x00\x01\x00", frame)),
		udp("GRE in UDP", 4754, "\x00\x00\x08\x00", inV4),
		udp("MPLS in UDP", 6635, lastLabel, inV4),
		udp("GTP-U", 2152, "\x30\xff"+string(be.AppendUint16(nil, uint16(len(inV4))))+"\x00\x00\x00\x01", inV4),
		udp("SCTP over UDP", 9899, "", packet),
		ours(udp("SCTP over UDP on any port", 7001, "", packet)),
		gre("tunnels in tunnels", "\x00\x00\x88\xbe", overEthernet(inVXLAN(4789, v6(4, inV4)))),
		raw("IPv4 fragments", inFragments(4, 132, id, packet)...),
		raw("IPv6 fragments, backwards", backwards...),
		raw("fragments inside a tunnel", fragmentsInside...),
		raw("a tunnel in fragments", inFragments(6, 17, id, udpTo(4789, join(vxlanHeader, frame)))...),
		linked("exported IP", 252, exported(option(12, "ip\x00\x00"), inV4)),
		linked("exported SCTP", 252, exported(option(12, "sctp")+option(20, "\x0a\x00\x00\x01")+option(21, "\x0a\x00\x00\x02"), packet)),
	}
}

func readAll(t *testing.T, file []byte) (messages []Message, tally *unread.Tally) {
	t.Helper()
	tally = new(unread.Tally)
	for m, err := range ReadCounting(bytes.NewReader(file), tally) {
		if err != nil {
			t.Fatal(err)
		}
		messages = append(messages, m)
	}
	return messages, tally
}

func pdusOf(messages []Message) (pdus [][]byte) {
	for _, m := range messages {
		pdus = append(pdus, m.PDU)
	}
	return pdus
}

func TestEveryFormReadsLikeThePlainOne(t *testing.T) {
	want := [][]byte{nas(1, 90), nas(2, 11)}
	for _, f := range formsOf(sctpOf(whole(1, want[0]), whole(2, want[1])), 1) {
		messages, tally := readAll(t, pcap(f.link, f.frames...))
		if !slices.EqualFunc(pdusOf(messages), want, bytes.Equal) || !strings.HasSuffix(tally.String(), "passed over nothing") {
			t.Errorf("%s: %v", f.name, tally)
			continue
		}
		from := messages[0].Src.String()
		if m := messages[0]; m.Stream != 1 || m.Frame != len(f.frames) || (from != "10.0.0.1:5000" && from != "[fd00::1]:5000" && f.link != 248) {
			t.Errorf("%s: %+v", f.name, m)
		}

		var twice [][]byte
		for _, frame := range f.frames {
			twice = append(twice, frame, frame)
		}
		messages, tally = readAll(t, pcap(f.link, twice...))
		if len(messages) != 2 || tally.Count(unread.LoneFragment) != 0 || tally.Count(unread.RepeatedChunk)+tally.Count(unread.RepeatedFragment) == 0 {
			t.Errorf("%s, captured twice: %v", f.name, tally)
		}
	}
}

// At any snap length, a message is read as it was or the cut is told.
func TestNoCutGoesUntold(t *testing.T) {
	want := [][]byte{nas(1, 10), nas(2, 10)}
	for _, f := range formsOf(sctpOf(whole(1, want[0]), whole(2, want[1])), 1) {
		if strings.HasSuffix(f.name, "on any port") { // those are known only by more than their beginning
			continue
		}
		for snap := 1; snap < len(f.frames[0]); snap++ {
			messages, tally := readAll(t, snapped(f.link, snap, f.frames...))
			isRight := slices.EqualFunc(pdusOf(messages), want[:len(messages)], bytes.Equal)
			if !isRight || (len(messages) < 2 && tally.Count(unread.Snapped) == 0) {
				t.Errorf("%s, cut at %d: %v", f.name, snap, tally)
				break
			}
		}
	}
}

// byTshark gives a line for each frame that has NGAP, with the procedures in it.
func byTshark(t *testing.T, file []byte) string {
	tshark := exec.Command("tshark", "-r", "-", "-Y", "ngap", "-o", "sctp.tsn_analysis:TRUE", "-T", "fields", "-e", "frame.number", "-e", "ngap.procedureCode")
	tshark.Stdin = bytes.NewReader(file)
	out, err := tshark.Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func likeTshark(messages []Message) string {
	var lines string
	for i, m := range messages {
		if i > 0 && messages[i-1].Frame == m.Frame {
			lines = fmt.Sprintf("%s,%d\n", strings.TrimSuffix(lines, "\n"), m.PDU[1])
		} else {
			lines += fmt.Sprintf("%d\t%d\n", m.Frame, m.PDU[1])
		}
	}
	return lines
}

func TestTsharkFindsTheSameMessagesInTheSameFrames(t *testing.T) {
	var links []layers.LinkType
	var frames [][]byte
	for i := range formsOf(sctpOf(), 0) {
		release := ngap.AppendReleaseComplete(nil, ngap.Pair(1, 7))
		f := formsOf(sctpOf(whole(uint32(2*i), nas(byte(i), 60)), whole(uint32(2*i+1), release)), uint16(i))[i]
		if !f.beyondTshark {
			frames = append(frames, f.frames...)
			links = append(links, slices.Repeat([]layers.LinkType{f.link}, len(f.frames))...)
		}
	}
	files := map[string][]byte{"every form": pcapng(links, frames...)}

	paths, _ := filepath.Glob(corpus.Path("captures/*"))
	if len(paths) > 0 {
		merged, err := exec.Command("mergecap", append([]string{"-a", "-w", "-"}, paths...)...).Output()
		if err != nil {
			t.Fatal(err)
		}
		files["the corpus"] = merged
	}
	for name, file := range files {
		messages, _ := readAll(t, file)
		if got, want := likeTshark(messages), byTshark(t, file); got != want {
			t.Errorf("%s: found\n%s\nand tshark\n%s", name, got[:min(len(got), 600)], want[:min(len(want), 600)])
		}
	}
}
