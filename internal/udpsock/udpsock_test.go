package udpsock

import (
	"net"
	"net/netip"
	"testing"
)

func open(t *testing.T, local string) *Socket {
	s, err := Open(netip.MustParseAddrPort(local))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func TestAnAddressThatTheHostLacksCanBeBound(t *testing.T) {
	for _, absent := range []string{"192.0.2.77:0", "[2001:db8::77]:0"} {
		bound := open(t, absent).conn.LocalAddr().(*net.UDPAddr).AddrPort()
		if bound.Addr() != netip.MustParseAddrPort(absent).Addr() {
			t.Errorf("it is at %v", bound)
		}
	}
}

func TestADatagramArrivesAndCloseEndsServing(t *testing.T) {
	s := open(t, "127.0.0.1:0")
	own := s.conn.LocalAddr().(*net.UDPAddr).AddrPort()
	if err := s.Send(own, []byte("hello")); err != nil {
		t.Fatal(err)
	}
	var got []Datagram
	s.Serve(func(batch []Datagram) {
		got = batch
		s.Close()
	})
	if len(got) != 1 || got[0].From != own || string(got[0].Data) != "hello" || s.Send(own, nil) == nil {
		t.Errorf("%v", got)
	}
}
