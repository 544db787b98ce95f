package capture

import (
	"bytes"
	"net/netip"
	"testing"
)

func FuzzRead(f *testing.F) {
	for _, ends := range [][2]string{{"10.0.0.1:1", "10.0.0.2:2"}, {"[fd00::1]:1", "[fd00::2]:2"}} {
		var file bytes.Buffer
		w, _ := NewWriter(&file)
		for range 2 {
			_ = w.Write(Message{Src: netip.MustParseAddrPort(ends[0]), Dst: netip.MustParseAddrPort(ends[1]), PDU: []byte("a message"), Comment: "a comment"})
		}
		_ = w.Flush()
		f.Add(file.Bytes())
	}
	f.Add([]byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\x00\x00\x01\x00\x00\x00")) // an empty pcap
	for _, form := range formsOf(sctpOf(whole(1, nas(1, 40))), 1) {
		f.Add(pcap(form.link, form.frames...))
	}
	f.Add(pcap(147, nas(1, 1)))
	f.Add(gzipped(pcap(152, nas(1, 1))))
	f.Fuzz(func(t *testing.T, file []byte) {
		isPacked := bytes.HasPrefix(file, []byte(magicGzip))
		total := 0
		for m, err := range Read(bytes.NewReader(file)) {
			total += len(m.PDU)
			if err == nil && (len(m.PDU) == 0 || total > len(file) && !isPacked) {
				t.Fatalf("frame %d gives %d octets, and %d in all", m.Frame, len(m.PDU), total)
			}
		}
	})
}
