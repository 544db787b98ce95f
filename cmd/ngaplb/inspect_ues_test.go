package main

import (
	"bytes"
	"net/netip"
	"os"
	"strings"
	"testing"

	"ngaplb/capture"
	"ngaplb/internal/corpus"
	"ngaplb/ngap"
)

func captureOf(t *testing.T, pdus ...[]byte) []byte {
	var file bytes.Buffer
	w, _ := capture.NewWriter(&file)
	for _, pdu := range pdus {
		if err := w.Write(capture.Message{Src: netip.MustParseAddrPort("10.0.0.1:1"), Dst: netip.MustParseAddrPort("10.0.0.2:38412"), PDU: pdu}); err != nil {
			t.Fatal(err)
		}
	}
	_ = w.Flush()
	return file.Bytes()
}

func TestInspectSaysWhatItDidNotShow(t *testing.T) {
	var pdus [][]byte
	for id := range ngap.RANID(12) {
		pdus = append(pdus, ngap.AppendReleaseComplete(nil, ngap.Pair(100+ngap.AMFUEID(id), id)))
	}
	twelve, reset := captureOf(t, pdus...), captureOf(t, ngap.AppendReset(nil, ngap.CauseUnspecified, nil))
	for _, c := range []struct {
		file       []byte
		flags      string
		code, rows int
		told       string
	}{
		{twelve, "-o json", 0, 12, "read 12 frames, found 12 NGAP messages, passed over nothing"},
		{twelve, "--ue 103", 0, 1, "found 12"},
		{twelve, "-o ladder", 0, 10, "drew the first 10 of 12 UEs"},
		{twelve, "-o svg --ue ran:11", 0, 1, "found 12"},
		{twelve, "-o ladder --ue 99", exitNotFound, 0, "frame:12  111"},
		{twelve, "--ue imsi:1", exitUsage, 0, "must be a number"},
		{reset, "-o ladder", exitFailed, 0, "none of the messages is about a UE"},
		{captureOf(t), "-o json", exitFailed, 0, "found no NGAP message: the capture has no frames"},
		{[]byte("\x28\xb5\x2f\xfd"), "", exitFailed, 0, "zstd -dc"},
	} {
		out, errs, code := run(t, c.file, strings.Fields("inspect - "+c.flags)...)
		if code != c.code || strings.Count(out, "UEContextReleaseComplete") != c.rows || !strings.Contains(errs, c.told) {
			t.Errorf("inspect %s: %d\n%s%s", c.flags, code, out, errs)
		}
	}
}

func TestRealHandoversAreOneLadderForEachUE(t *testing.T) {
	file, err := os.ReadFile(corpus.Path("captures/open5gs-ueransim-n2-handover-10ue.pcap"))
	if err != nil {
		t.Skip("the larger corpus is not at hand")
	}
	out, _, _ := run(t, file, "inspect", "-o", "ladder", "-")
	ladders := strings.Split(out, ", in seconds from")[1:]
	if len(ladders) != 10 || strings.Contains(out, "order alone") {
		t.Fatal(out)
	}
	for _, ladder := range ladders {
		if strings.Count(ladder, "InitialUEMessage") != 1 || strings.Count(ladder, "HandoverNotify") != 1 {
			t.Fatal(ladder)
		}
	}
}
