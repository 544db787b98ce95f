package ip_test

import (
	"bytes"
	"net/netip"
	"testing"

	"ngaplb/ctrl/ip"
)

func TestThePublicNamesFrameAndRead(t *testing.T) {
	src, dst := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	sctp := []byte("common header")
	var batch ip.Batch
	batch.Add(src, dst, 1500, sctp)
	packet := batch.Packet(0)

	var reader ip.Reader
	if d, outcome := reader.Read(packet, 0); outcome != ip.Whole || !bytes.Equal(d.SCTP, sctp) {
		t.Errorf("outcome %d, with %q", outcome, d.SCTP)
	}
	fragmentationNeeded := append([]byte{3, 4, 0, 0, 0, 0, 5, 0}, packet...)
	if d, ok := ip.ReadTooBig(fragmentationNeeded); !ok || d.MTU != 1280 {
		t.Errorf("Fragmentation Needed: %v, with an MTU of %d", ok, d.MTU)
	}
	protocolUnreachable := append([]byte{3, 2, 0, 0, 0, 0, 0, 0}, packet...)
	if d, ok := ip.ReadNoSCTP(protocolUnreachable); !ok || d.Dst != dst {
		t.Errorf("Protocol Unreachable: %v, for %s", ok, d.Dst)
	}
}
