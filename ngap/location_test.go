package ngap

import (
	"encoding/hex"
	"slices"
	"testing"
)

func withIE(id IEID, value string) *Message {
	octets, _ := hex.DecodeString(value)
	if id == IENASPDU {
		octets = AppendOctetString(nil, octets)
	}
	return &Message{IEs: []IE{{ID: id, Value: octets}}}
}

func TestPLMNsInBothOrders(t *testing.T) {
	for text, octets := range map[string][2]PLMN{
		"310/410": {{0x13, 0x40, 0x01}, {0x13, 0x00, 0x14}},
		"405/857": {{0x04, 0x85, 0x75}, {0x04, 0x75, 0x58}},
		"001/001": {{0x00, 0x01, 0x10}, {0x00, 0x11, 0x00}},
		"208/93":  {{0x02, 0xf8, 0x39}, {0x02, 0xf8, 0x39}},
	} {
		if inNGAP, inNAS := octets[0], octets[1]; inNGAP.String() != text || inNGAP.NAS() != inNAS || PLMNFromNAS(inNAS) != inNGAP {
			t.Errorf("%s: %v, %x", text, inNGAP, inNGAP.NAS())
		}
	}
}

func TestLocations(t *testing.T) {
	plmn := Network{PLMN: PLMN{0x13, 0x40, 0x01}}
	for value, want := range map[string]Location{
		"4002f8390000000100134001010203":                                   {plmn, 0x010203},
		"0002f83900000010134001000007":                                     {plmn, 7},
		"5802f8390000000100134001000007aabbccdd000001070006a00000000010":   {Network{plmn.PLMN, 0xa0000000001, true}, 7},
		"4802f8390000000100134001000007000100954001ff01070006000000000000": {Network{plmn.PLMN, 0, true}, 7},
		"80f8c0a8000101f4":                                                 unknownLocation,
		"90f8c0a8000101f4000000d5400700134001000009":                       {plmn, 9},
		"4002f839000000010013400101":                                       unknownLocation,
	} {
		if got := withIE(IEUserLocation, value).Location(); got != want {
			t.Errorf("%s: %+v", value, got)
		}
	}
}

func TestTheCleartextOfARegistrationRequest(t *testing.T) {
	const (
		mapped     = "7e004102000bf213001480010100000001"
		additional = "77000bf213001402004000000007"
		requested  = "2f10" + "0101" + "020203" + "0403010203" + "0504ffffff01"
		others     = "c1" + "100103" + "2e02f0f0" + "52772f77000b00" + "7000022f00"
	)
	var c Cleartext
	c.Read(withIE(IENASPDU, "7e01aabbccdd05"+mapped+others+requested+additional))
	want := []Slice{{1, NoSD}, {2, NoSD}, {3, 0x010203}, {4, NoSD}}
	if c.Additional.String() != "310/410:2:1:0" || c.Additional.TMSI != 7 || c.Identity.Region != 0x80 || c.InitialRegistration || !slices.Equal(c.Requested, want) {
		t.Errorf("%+v", c)
	}
	c.Read(withIE(IENASPDU, "7e004179000bf213001480010100000001"+additional[:20]))
	if !c.InitialRegistration || c.Additional.Form != NoIdentity || len(c.Requested) != 0 {
		t.Errorf("cut short: %+v", c)
	}
}
