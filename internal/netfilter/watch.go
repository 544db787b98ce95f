package netfilter

import (
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"ngaplb/internal/rawsock"
)

// Subscribe gives a socket with one message for each change to nftables, however many rules it has.
func Subscribe() (*nl.NetlinkSocket, error) {
	socket, err := nl.Subscribe(unix.NETLINK_NETFILTER, unix.NFNLGRP_NFTABLES)
	if err != nil {
		return nil, err
	}
	const typeAt = 4 // in a netlink header; the filter reads it in network order
	err = rawsock.Filter(socket.GetFd(),
		bpf.LoadAbsolute{Off: typeAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(nl.Swap16(unix.NFNL_SUBSYS_NFTABLES<<8 | unix.NFT_MSG_NEWGEN)), SkipFalse: 1},
	)
	if err != nil {
		socket.Close()
		return nil, err
	}
	return socket, nil
}

// Edition tells one state of the rules from another.
type Edition struct{ generation, legacy string }

// Watch reads the rules, and can tell later whether they have changed.
type Watch struct {
	conn conn
	read Edition
}

// OpenWatch begins to watch.
func OpenWatch() (*Watch, error) {
	c, err := dial()
	if err != nil {
		return nil, guardError(err)
	}
	return &Watch{conn: c}, nil
}

// Close ends it.
func (w *Watch) Close() { w.conn.close() }

// Read asks for the rules as they are now.
func (w *Watch) Read() Ruleset {
	w.read = w.edition()
	r := w.conn.ruleset()
	r.Edition = w.read
	return r
}

// Changed tells whether the rules have changed since they were read.
func (w *Watch) Changed() bool { return w.edition() != w.read }

func (w *Watch) edition() Edition {
	return Edition{w.conn.generation(), strings.Join(legacyTables(), " ")}
}
