package capture

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
)

func rawSCTP(packets ...[]byte) []byte {
	for i, packet := range packets {
		packets[i] = v4(132, packet)
	}
	return pcap(layers.LinkTypeRaw, packets...)
}

func iDataChunk(tsn uint32, flags uint8, message, ppidOrFSN uint32, data []byte) []byte {
	fields := be.AppendUint32(be.AppendUint32(be.AppendUint32(be.AppendUint32(nil, tsn), 1<<16), message), ppidOrFSN)
	return chunk.Append(nil, iData, flags, append(fields, data...))
}

func TestWhatIsReadAndWhatIsPassedOver(t *testing.T) {
	one, two := nas(1, 60), nas(2, 60)
	packet := v4(132, sctpOf(whole(1, one), whole(2, two)))
	deep := packet
	for range 64 {
		deep = v4(4, deep)
	}
	fragments := inFragments(4, 132, 7, sctpOf(whole(1, one)))
	sameID := inFragments(4, 132, 7, sctpOf(whole(2, two)))
	reset := ngap.AppendReset(nil, ngap.CauseUnspecified, nil)
	f1Setup := []byte("\x00\x01\x00\x10\x00\x00\x02\x00\x4e\x00\x02\x00\x00\x00\x2a\x00\x03\x00\x00\x01")
	s1Release := []byte("\x20\x17\x00\x0f\x00\x00\x02\x00\x00\x40\x02\x00\x01\x00\x08\x40\x02\x00\x01")
	dtls := []byte("\x17\xfe\xfd\x00\x01\x00\x00\x00\x00\x00\x01\x00\x03abc")
	for _, c := range []struct {
		name string
		file []byte
		want [][]byte
		told string
	}{
		{"srsRAN's", pcap(152, one, reset, one), [][]byte{one, reset, one}, "passed over nothing"},
		{"another user link type", pcap(147, reset, one, reset), [][]byte{reset, one, reset}, "passed over nothing"},
		{"srsRAN's F1AP", pcap(154, f1Setup), nil, "1 frame of a user link type, with no sure sign of NGAP (DLT 154)"},
		{"srsRAN's S1AP", pcap(150, s1Release), nil, "no sure sign of NGAP (DLT 150)"},
		{"text as srsRAN's", pcap(152, []byte("some text")), nil, "1 frame with a PDU that is not NGAP"},
		{"a cut PDU", snapped(152, 30, one, reset), [][]byte{reset}, "1 frame cut by the snap length (at 30 octets)"},
		{"exported by name", pcap(252, exported(option(12, "ngap\x00\x00\x00\x00"), one), exported(option(12, "f1ap"), f1Setup)), [][]byte{one}, `not NGAP ("f1ap")`},
		{"exported by PPID", pcap(252, exported(option(14, "sctp.ppi")+option(32, "\x00\x00\x00\x3c"), one)), [][]byte{one}, "passed over nothing"},
		{"a cut bundle", snapped(101, len(packet)-4, packet), [][]byte{one}, "1 frame cut by the snap length"},
		{"a cut trailer", snapped(101, len(packet), append(packet, 0, 0)), [][]byte{one, two}, "passed over nothing"},
		{"cut TCP", snapped(101, 30, v4(6, one)), nil, "over:\n  1 frame not SCTP (TCP)"},
		{"a mirror's cut", pcap(101, packet[:len(packet)-4]), [][]byte{one}, "1 frame cut before the capture"},
		{"a chunk too long", rawSCTP(sctpOf(whole(1, one), []byte("\x00\x03\xff\xff"))), [][]byte{one}, "1 frame with a damaged header (SCTP chunk)"},
		{"ESP", pcap(101, v4(50, one), v6(50, one), v4(17, udpTo(4500, one))), nil, "3 frames encrypted (ESP: 2, ESP in UDP: 1)"},
		{"DTLS", rawSCTP(sctpOf(data(1, chunk.Whole, 66, dtls), whole(2, dtls))), nil, "encrypted (DTLS)"},
		{"USB", pcap(189, one), nil, "1 frame of an unknown link type (DLT 189)"},
		{"endless tunnels", pcap(101, deep), nil, "1 frame nested in too many tunnels"},
		{"a quotation in ICMP", pcap(101, v4(1, join("\x03\x02\x00\x00\x00\x00\x00\x00", packet))), nil, "1 frame not SCTP (ICMPv4)"},
		{"a lost fragment", pcap(101, fragments[1:]...), nil, "2 IP fragments of incomplete packets"},
		{"an IP ID used again", pcap(101, slices.Concat(fragments[:2], sameID)...), [][]byte{two}, "2 IP fragments of incomplete packets"},
		{"a lost chunk", rawSCTP(sctpOf(data(1, chunk.Begin, 60, one[:9]), data(3, chunk.End, 60, one[20:]))), nil, "2 DATA chunks of incomplete messages"},
		{"chunks out of order", rawSCTP(sctpOf(data(0, chunk.End, 60, one[9:])), sctpOf(data(1<<32-1, chunk.Begin, 60, one[:9]))), [][]byte{one}, "passed over nothing"},
		{"I-DATA", rawSCTP(sctpTo(1, iDataChunk(1, chunk.Begin, 5, 60, one[:9]), iDataChunk(2, chunk.Whole, 6, 60, two), iDataChunk(3, chunk.End, 5, 1, one[9:]))), [][]byte{two, one}, "passed over nothing"},
		{"a tunnel and its device", pcap(101, inVXLAN(4789, packet), packet), [][]byte{one, two}, "2 DATA chunks duplicated"},
		{"made-up TSNs", rawSCTP(sctpOf(whole(0, one)), sctpOf(whole(0, two))), [][]byte{one, two}, "passed over nothing"},
		{"wrong PPIDs", rawSCTP(sctpOf(data(1, chunk.Whole, 0, one)), sctpTo(1, data(1, chunk.Whole, 60<<24, two))), [][]byte{one, two}, "passed over nothing"},
		{"S1AP on NGAP's port", rawSCTP(sctpOf(data(1, chunk.Whole, 18, s1Release))), nil, "1 SCTP message of another protocol than NGAP (PPID 18, S1AP)"},
		{"a heartbeat", rawSCTP(sctpOf(chunk.Append(nil, chunk.Heartbeat, 0, []byte("\x00\x01\x00\x04")))), nil, "1 frame of SCTP without DATA"},
		{"gzipped pcap", gzipped(pcap(101, packet)), [][]byte{one, two}, "read 1 frame, found 2 NGAP messages"},
		{
			"gzipped sections", slices.Concat(gzipped(pcapng([]layers.LinkType{189, 101}, one, packet)), gzipped(pcapng([]layers.LinkType{152}, reset))),
			[][]byte{one, two, reset}, "read 3 frames, found 3 NGAP messages",
		},
	} {
		messages, tally := readAll(t, c.file)
		if !slices.EqualFunc(pdusOf(messages), c.want, bytes.Equal) || !strings.Contains(tally.String(), c.told) {
			t.Errorf("%s: want %d messages and %q, not: %v", c.name, len(c.want), c.told, tally)
		}
	}
}

func TestAnExportedPDUKeepsItsAddresses(t *testing.T) {
	v6Source := option(22, "\xfd"+strings.Repeat("\x00", 14)+"\x01")
	ports := option(24, "\x00\x00\x00\x01") + option(25, "\x00\x00\x13\x88") + option(26, "\x00\x00\x96\x0c")
	messages, _ := readAll(t, pcap(252, exported(option(12, "ngap")+ports+v6Source+option(21, "\x0a\x00\x00\x02"), nas(1, 1))))
	if m := messages[0]; m.Src.String() != "[fd00::1]:5000" || m.Dst.String() != "10.0.0.2:38412" {
		t.Errorf("%+v", m)
	}
}

// Only a pcap or pcapng file that ends between two frames is whole.
func TestAFileThatBreaksOffIsAnError(t *testing.T) {
	one := nas(1, 20)
	links := []layers.LinkType{152, 152}
	for name, files := range map[string][2][]byte{
		"pcap":   {pcap(152, one), pcap(152, one, one)},
		"pcapng": {pcapng(links, one, one)[:len(pcapng(links, one, one))-len(one)-32], pcapng(links, one, one)},
		"gzip":   {nil, gzipped(pcapng(links, one, one))},
	} {
		for size := len(files[0]) + 1; size < len(files[1]); size++ {
			var last error
			for _, last = range ReadCounting(bytes.NewReader(files[1][:size]), new(unread.Tally)) {
			}
			if last == nil {
				t.Errorf("%s: no error after %d of %d octets", name, size, len(files[1]))
			}
		}
	}
}
