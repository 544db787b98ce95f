package config

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"ngaplb/internal/yamldoc"
	"ngaplb/sctp"
)

// SCTP is the transport's parameters, toward gNBs and AMFs alike.
type SCTP struct {
	RTOInitial time.Duration `yaml:"rto_initial" range:"10ms-10m"`
	RTOMin     time.Duration `yaml:"rto_min" range:"10ms-10m"`
	RTOMax     time.Duration `yaml:"rto_max" range:"10ms-10m"`
	// Unless these two are given, each side has its own.
	MaxRetransmissions int           `yaml:"max_retransmissions,omitempty" range:"1-10000"`
	Heartbeat          time.Duration `yaml:"heartbeat,omitempty" range:"100ms-1h"`
	DSCP               DSCP          `yaml:"dscp"`
}

// Timers are as the endpoint takes them.
func (s SCTP) Timers() sctp.Timers {
	return sctp.Timers{RTOInitial: s.RTOInitial, RTOMin: s.RTOMin, RTOMax: s.RTOMax, MaxRetransmissions: s.MaxRetransmissions, Heartbeat: s.Heartbeat}
}

// completeSCTP moves the defaults of the three timeouts as far as keeps them in order with those given.
func (p *parser) completeSCTP(s *SCTP) {
	s.RTOMax = cmp.Or(s.RTOMax, max(sctp.DefaultRTOMax, s.RTOInitial, s.RTOMin))
	s.RTOMin = cmp.Or(s.RTOMin, min(sctp.DefaultRTOMin, cmp.Or(s.RTOInitial, s.RTOMax), s.RTOMax))
	s.RTOInitial = cmp.Or(s.RTOInitial, min(max(sctp.DefaultRTOInitial, s.RTOMin), s.RTOMax))
	switch {
	case s.RTOMin > s.RTOMax:
		p.fail(".sctp.rto_min", fmt.Sprintf("must not be more than sctp.rto_max, which is %v", s.RTOMax))
	case s.RTOInitial > s.RTOMax:
		p.fail(".sctp.rto_initial", fmt.Sprintf("must not be more than sctp.rto_max, which is %v", s.RTOMax))
	case s.RTOInitial < s.RTOMin:
		p.fail(".sctp.rto_initial", fmt.Sprintf("must not be less than sctp.rto_min, which is %v", s.RTOMin))
	}
}

// DSCP is a DiffServ code point.
type DSCP uint8

// defaultDSCP is CS5, the class for signalling (RFC 4594 §4.2).
const defaultDSCP DSCP = 40

// dscpNames are IANA's.
var dscpNames = [64]string{
	0: "CS0", 8: "CS1", 16: "CS2", 24: "CS3", 32: "CS4", 40: "CS5", 48: "CS6", 56: "CS7",
	10: "AF11", 12: "AF12", 14: "AF13", 18: "AF21", 20: "AF22", 22: "AF23",
	26: "AF31", 28: "AF32", 30: "AF33", 34: "AF41", 36: "AF42", 38: "AF43",
	1: "LE", 44: "VOICE-ADMIT", 46: "EF",
}

// TrafficClass is the octet of the IP header that holds it.
func (d DSCP) TrafficClass() uint8 { return uint8(d) << 2 }

// UnmarshalText reads a name, or a number.
func (d *DSCP) UnmarshalText(text []byte) error {
	word := strings.ToUpper(strings.TrimSpace(string(text)))
	switch word {
	case "BE", "DF", "DEFAULT":
		word = "CS0"
	case "VA":
		word = "VOICE-ADMIT"
	}
	for value, name := range dscpNames {
		if name == word && name != "" {
			*d = DSCP(value)
			return nil
		}
	}

	n, isNumber := yamldoc.WholeNumber(word)
	isOctet := isNumber && n >= 0 && n <= math.MaxUint8
	switch {
	case isOctet && n < int64(len(dscpNames)):
		*d = DSCP(n)
		return nil
	case isOctet && n%4 == 0:
		return fmt.Errorf("%s is over 63; if it is the whole TOS octet, write %d", text, n/4)
	}
	return fmt.Errorf("%q is neither a number from 0 to 63 nor a name such as CS5, AF31 or EF", text)
}

// MarshalText implements encoding.TextMarshaler.
func (d DSCP) MarshalText() ([]byte, error) {
	return []byte(cmp.Or(dscpNames[int(d)%len(dscpNames)], strconv.Itoa(int(d)))), nil
}
