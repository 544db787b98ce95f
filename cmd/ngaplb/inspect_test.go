package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"ngaplb/capture"
	"ngaplb/internal/corpus"
)

func run(t *testing.T, stdin []byte, args ...string) (stdout, stderr string, code int) {
	var out, errs bytes.Buffer
	code = execute(t.Context(), args, bytes.NewReader(stdin), &out, &errs)
	return out.String(), errs.String(), code
}

func jsonLines(t *testing.T, text string) (lines []map[string]any) {
	for line := range strings.Lines(text) {
		var fields map[string]any
		if err := json.Unmarshal([]byte(line), &fields); err != nil {
			t.Fatal(err)
		}
		lines = append(lines, fields)
	}
	return lines
}

func compare(t *testing.T, got, want map[string]any) {
	t.Helper()
	for _, key := range []string{"hex", "procedure", "ran_ue_id", "amf_ue_ids", "s_tmsi", "amf_set_id", "nas_guti"} {
		if value, ok := got[key]; !ok || !reflect.DeepEqual(value, want[key]) {
			t.Fatalf("%v frame %v: %s is %v, want %v", want["source"], want["frame"], key, value, want[key])
		}
	}
}

func TestInspectReadsWhatWasWrittenInEachFormat(t *testing.T) {
	vectors, err := os.ReadFile("../../internal/corpus/testdata/vectors.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	want := jsonLines(t, string(vectors))
	var pcapng bytes.Buffer
	w, _ := capture.NewWriter(&pcapng)
	for i, line := range want {
		pdu, _ := hex.DecodeString(line["hex"].(string))
		ends := [][2]string{{"10.0.0.1:1", "10.0.0.2:2"}, {"[fd00::1]:1", "[fd00::2]:2"}}[i%2]
		if err := w.Write(capture.Message{Src: netip.MustParseAddrPort(ends[0]), Dst: netip.MustParseAddrPort(ends[1]), PDU: pdu}); err != nil {
			t.Fatal(err)
		}
	}
	_ = w.Flush()
	convert := exec.Command("editcap", "-F", "pcap", "-", "-")
	convert.Stdin = bytes.NewReader(pcapng.Bytes())
	pcap, err := convert.Output()
	if err != nil {
		t.Fatal(err)
	}

	for _, file := range [][]byte{pcapng.Bytes(), pcap, append(pcap[:len(pcap):len(pcap)], pcap[24:]...)} { // the last has all twice
		out, _, _ := run(t, file, "inspect", "-o", "json", "-")
		got := jsonLines(t, out)
		if len(got) != len(want) {
			t.Fatalf("%d messages, want %d", len(got), len(want))
		}
		for i := range want {
			compare(t, got[i], want[i])
		}
	}
	if out, errs, code := run(t, pcap[:len(pcap)-5], "inspect", "-"); code != 1 || !strings.Contains(out, "InitialUEMessage") || !strings.Contains(errs, "cut short") {
		t.Errorf("a truncated file: %d, %s", code, errs)
	}
	if _, errs, code := run(t, []byte("text"), "inspect", "-"); code != 1 || !strings.Contains(errs, "not a pcap") {
		t.Errorf("no capture: %d, %s", code, errs)
	}

	// The captures of real peers, where the larger corpus is at hand.
	real, _ := os.ReadFile(corpus.Path("real.jsonl"))
	captures, _ := filepath.Glob(corpus.Path("captures/*"))
	found := map[[2]any]map[string]any{}
	for _, path := range captures {
		out, _, _ := run(t, nil, "inspect", "-o", "json", path)
		for _, line := range jsonLines(t, out) {
			found[[2]any{filepath.Base(path), line["hex"]}] = line
		}
	}
	for _, line := range jsonLines(t, string(real)) {
		if strings.HasSuffix(line["source"].(string), ".pcap") {
			compare(t, found[[2]any{line["source"], line["hex"]}], line)
		}
	}
}

func TestUsageErrors(t *testing.T) {
	for _, args := range []string{"frobnicate", "ctl amf frobnicate", "ctl amf drain", "ctl amf weight a heavy", "ctl status -o xml", "run --nope"} {
		if _, errs, code := run(t, nil, strings.Fields(args)...); code != exitUsage || !strings.Contains(errs, "--help") {
			t.Errorf("%s: %d, %s", args, code, errs)
		}
	}
}
