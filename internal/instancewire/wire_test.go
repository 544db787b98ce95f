package instancewire

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"testing"
)

var (
	key    = Key{1}
	sample = Datagram{From: 1, To: 2, Stamp: Stamp{3, 4, 5}, Message: Message{
		Kind: Answer, Move: Move{6, 7}, Verdict: Lent,
		UE: UE{AMF: AMF{Addresses: [4][16]byte{{15: 8}}, Port: 9, Identity: 10}, AMFID: 11, Network: 12, Why: 13, Narrowed: 14},
	}}
)

// A change to these octets needs a new version.
func TestTheLayoutOfVersion1(t *testing.T) {
	const want = "4e47584e" + "01" + "0102" + "0000000000000003" + "0000000000000004" + "0000000000000005" +
		"04" + "00000006" + "00000007" + "0200" +
		"00000000000000000000000000000008" + "00000000000000000000000000000000" +
		"00000000000000000000000000000000" + "00000000000000000000000000000000" +
		"0009" + "000000000000000a" + "000000000000000b" + "000c" + "0d0e"
	data := sample.Seal(key)
	if got := hex.EncodeToString(data[:macAt]); got != want {
		t.Errorf("it is %s", got)
	}
	if d, why := Open(key, data); d != sample || why != NotRefused {
		t.Errorf("%+v, %d", d, why)
	}
}

func TestEveryChangeIsRefusedForItsReason(t *testing.T) {
	good := sample.Seal(key)
	expect := func(what string, at int, data []byte, want Refusal) {
		if _, why := Open(key, data); why != want {
			t.Errorf("%s at %d: refusal %d, not %d", what, at, why, want)
		}
	}
	for at := range good {
		changed := bytes.Clone(good)
		changed[at] ^= 2
		expect("cut", at, good[:at], Damaged)
		expect("changed", at, changed, Damaged)
		forged := appendCRC(changed[:len(good)-crcSize])
		if at == len(magic) {
			expect("forged", at, forged, OtherVersion)
		} else if at >= bodyAt && at < len(good)-crcSize {
			expect("forged", at, forged, WrongKey)
		}
	}
	expect("another key", 0, sample.Seal(Key{2}), WrongKey)
	expect("no kind", 0, new(Datagram).Seal(key), Damaged)
}

func greet(t *testing.T, sender, receiver *Session) {
	offer, _ := receiver.Offer(sender.NextStamp())
	if !sender.TakeTicket(offer) || sender.TakeTicket(offer) {
		t.Fatal("a ticket must be taken once")
	}
}

func takes(receiver *Session, stamp Stamp) bool {
	return receiver.HasTicket(stamp) && receiver.Admit(stamp)
}

func TestAStampIsTakenOnceWhoeverRestarts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	sender, receiver := NewSession(), NewSession()
	var used []Stamp
	for range 20 {
		if random.IntN(2) == 0 {
			sender = NewSession()
		} else {
			receiver = NewSession()
		}
		greet(t, sender, receiver)
		for range 5 {
			stamps := make([]Stamp, window/4)
			for i := range stamps {
				stamps[i] = sender.NextStamp()
			}
			for _, i := range random.Perm(len(stamps)) {
				used = append(used, stamps[i])
				if !takes(receiver, stamps[i]) || takes(receiver, stamps[i]) || takes(receiver, used[random.IntN(len(used))]) {
					t.Fatalf("at %+v", stamps[i])
				}
			}
		}
	}
}
