package config

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestTheSCTPSection(t *testing.T) {
	const ms = time.Millisecond
	for keys, want := range map[string]SCTP{
		"":                                      {500 * ms, 300 * ms, 3000 * ms, 0, 0, 40},
		"rto_min: 1s, dscp: ef":                 {1000 * ms, 1000 * ms, 3000 * ms, 0, 0, 46},
		"rto_min: 5s, dscp: 0":                  {5000 * ms, 5000 * ms, 5000 * ms, 0, 0, 0},
		"rto_max: 200ms, dscp: 0x2a":            {200 * ms, 200 * ms, 200 * ms, 0, 0, 42},
		"rto_initial: 120ms, dscp: AF31":        {120 * ms, 120 * ms, 3000 * ms, 0, 0, 26},
		"rto_initial: 4s, dscp: '010'":          {4000 * ms, 300 * ms, 4000 * ms, 0, 0, 10},
		"max_retransmissions: 4, heartbeat: 5s": {500 * ms, 300 * ms, 3000 * ms, 4, 5000 * ms, 40},
	} {
		c := mustParse(t, plain+"sctp: {"+keys+"}")
		if c.SCTP != want || !reflect.DeepEqual(mustParse(t, string(c.YAML())), c) {
			t.Errorf("%s: %+v", keys, c.SCTP)
		}
	}
	for keys, want := range map[string]string{
		"rto_min: 2s, rto_max: 1s":     "sctp.rto_min: must not be more",
		"rto_initial: 2s, rto_max: 1s": "sctp.rto_initial: must not be more",
		"rto_initial: 1s, rto_min: 2s": "sctp.rto_initial: must not be less",
		"rto_max: 3000":                "not a time with a unit",
		"max_retransmissions: 0":       "not from 1 to",
		"heartbeat: 0s":                "not from 100ms",
		"dscp: 184":                    "write 46",
		"dscp: 65":                     "neither a number",
		"dscp: cs8":                    "neither a number",
		"dscp: 1.5":                    "neither a number",
	} {
		if _, err := Parse("f", []byte(plain+"sctp: {"+keys+"}")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", keys, err)
		}
	}
}
