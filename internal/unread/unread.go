// Package unread counts what a capture holds besides the NGAP messages that were read from it, and
// puts that in words.
package unread

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Reason is why something was passed over.
type Reason uint8

// The reasons. The earlier ones are the likelier to hide NGAP messages.
const (
	Snapped Reason = iota
	Shortened
	Damaged
	Encrypted
	UnknownLink
	TooDeep
	LoneFragment
	LoneChunk
	OtherPPID
	UnprovenPDU
	OtherPDU
	RepeatedChunk
	RepeatedFragment
	NoData
	NotSCTP
	reasonCount
)

var wordings = [reasonCount]struct{ unit, what, advice string }{
	Snapped:          {"frame", "cut by the snap length", "whole chunks before a cut were read; capture again with `tcpdump -s 0`"},
	Shortened:        {"frame", "cut before the capture", "whole chunks before a cut were read; see whether a mirror port truncates"},
	Damaged:          {"frame", "with a damaged header", ""},
	Encrypted:        {"frame", "encrypted", "capture where it is in the clear, or use `ngaplb ctl trace -w`"},
	UnknownLink:      {"frame", "of an unknown link type", "capture on an Ethernet device, or with `tcpdump -i any`"},
	TooDeep:          {"frame", "nested in too many tunnels", ""},
	LoneFragment:     {"IP fragment", "of incomplete packets", "a capture filter by port misses all fragments but the first"},
	LoneChunk:        {"DATA chunk", "of incomplete messages", ""},
	OtherPPID:        {"SCTP message", "of another protocol than NGAP", ""},
	UnprovenPDU:      {"frame", "of a user link type, with no sure sign of NGAP", "if they are NGAP, relabel the file with `editcap -T user5`"},
	OtherPDU:         {"frame", "with a PDU that is not NGAP", ""},
	RepeatedChunk:    {"DATA chunk", "duplicated: retransmitted, or captured twice", ""},
	RepeatedFragment: {"IP fragment", "duplicated", ""},
	NoData:           {"frame", "of SCTP without DATA, such as SACKs and heartbeats", ""},
	NotSCTP:          {"frame", "not SCTP", ""},
}

// Tally is the account of one capture. Its zero value is ready.
type Tally struct {
	Frames, Messages int
	byDetail         [reasonCount]map[string]int
}

// Add counts so many. The detail, which may be empty, says of which kind they are.
func (t *Tally) Add(why Reason, detail string, n int) {
	if n == 0 {
		return
	}
	if t.byDetail[why] == nil {
		t.byDetail[why] = make(map[string]int)
	}
	t.byDetail[why][detail] += n
}

// Count is how many were passed over for a reason.
func (t *Tally) Count(why Reason) (total int) {
	for _, n := range t.byDetail[why] {
		total += n
	}
	return total
}

// String gives the totals, and a line for each reason that has a count.
func (t *Tally) String() string {
	var reasons strings.Builder
	for why := range reasonCount {
		if t.Count(why) == 0 {
			continue
		}
		reasons.WriteString("\n  " + t.line(why))
		if advice := wordings[why].advice; advice != "" {
			reasons.WriteString("\n    " + advice)
		}
	}
	totals := fmt.Sprintf("read %s, found %s", Counted(t.Frames, "frame"), Counted(t.Messages, "NGAP message"))
	if reasons.Len() == 0 {
		return totals + ", passed over nothing"
	}
	return totals + ", passed over:" + reasons.String()
}

// Verdict gives the likeliest reason for a capture to have shown no message.
func (t *Tally) Verdict() string {
	for why := range reasonCount {
		if t.Count(why) > 0 {
			return t.line(why)
		}
	}
	return "the capture has no frames"
}

func (t *Tally) line(why Reason) string {
	return fmt.Sprintf("%s %s%s", Counted(t.Count(why), wordings[why].unit), wordings[why].what, details(t.byDetail[why]))
}

// details names the most frequent kinds.
func details(counts map[string]int) string {
	const most = 4
	kinds := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	if len(kinds) == 1 && kinds[0] == "" {
		return ""
	}
	if len(kinds) == 1 {
		return " (" + kinds[0] + ")"
	}
	var parts []string
	for _, kind := range kinds[:min(len(kinds), most)] {
		parts = append(parts, fmt.Sprintf("%s: %d", kind, counts[kind]))
	}
	if len(kinds) > most {
		parts = append(parts, "and others")
	}
	return " (" + strings.Join(parts, ", ") + ")"
}

// Counted gives a number with its noun, as in "1 frame" and "2 frames".
func Counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
