package netfilter

import (
	"encoding/binary"
	"errors"

	"github.com/google/nftables"
	"github.com/google/nftables/userdata"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// conn is a connection to nftables, with the requests that the nftables package cannot make.
type conn struct {
	*nftables.Conn
	socket *netlink.Conn
}

// batchBuffer holds the largest batch, and its acknowledgements.
const batchBuffer = 8 << 20

func dial() (c conn, err error) {
	c.Conn, err = nftables.New(nftables.AsLasting(), nftables.WithSockOptions(func(socket *netlink.Conn) error {
		c.socket = socket
		return errors.Join(socket.SetReadBuffer(batchBuffer), socket.SetWriteBuffer(batchBuffer))
	}))
	return c, err
}

func (c conn) close() { _ = c.CloseLasting() }

func request(kind netlink.HeaderType, flags netlink.HeaderFlags, family nftables.TableFamily, attributes ...netlink.Attribute) netlink.Message {
	encoded, _ := netlink.MarshalAttributes(attributes) // fails only for one of 64 KiB
	return netlink.Message{
		Header: netlink.Header{Type: unix.NFNL_SUBSYS_NFTABLES<<8 | kind, Flags: netlink.Request | flags},
		Data:   append([]byte{byte(family), 0, 0, 0}, encoded...),
	}
}

func stringAttribute(kind uint16, text string) netlink.Attribute {
	return netlink.Attribute{Type: kind, Data: []byte(text + "\x00")}
}

// findAttribute gives nil if the answer has none of that kind.
func findAttribute(answer netlink.Message, kind uint16) []byte {
	const nfgenmsg = 4
	attributes, _ := netlink.UnmarshalAttributes(answer.Data[nfgenmsg:]) // the kernel wrote them
	for _, a := range attributes {
		if a.Type == kind {
			return a.Data
		}
	}
	return nil
}

// addOwnedTable makes a table that only this connection can change, and that ends with it.
func (c conn) addOwnedTable(table *nftables.Table) error {
	const owned = 2 // NFT_TABLE_F_OWNER
	bracket := func(kind netlink.HeaderType) netlink.Message {
		return netlink.Message{Header: netlink.Header{Type: kind, Flags: netlink.Request}, Data: []byte{0, 0, 0, unix.NFNL_SUBSYS_NFTABLES}}
	}
	add := request(unix.NFT_MSG_NEWTABLE, netlink.Create|netlink.Acknowledge, table.Family,
		stringAttribute(unix.NFTA_TABLE_NAME, table.Name), netlink.Attribute{Type: unix.NFTA_TABLE_FLAGS, Data: binary.BigEndian.AppendUint32(nil, owned)})
	if _, err := c.socket.SendMessages([]netlink.Message{bracket(unix.NFNL_MSG_BATCH_BEGIN), add, bracket(unix.NFNL_MSG_BATCH_END)}); err != nil {
		return err
	}
	_, err := c.socket.Receive()
	return err
}

// comments gives one for each rule of a chain, and none if there is no such chain. The package's own
// list fails on any expression that it cannot read.
func (c conn) comments(chain *nftables.Chain) (comments []string) {
	rules, _ := c.socket.Execute(request(unix.NFT_MSG_GETRULE, netlink.Dump, chain.Table.Family,
		stringAttribute(unix.NFTA_RULE_TABLE, chain.Table.Name), stringAttribute(unix.NFTA_RULE_CHAIN, chain.Name)))
	for _, rule := range rules {
		comments = append(comments, commentIn(findAttribute(rule, unix.NFTA_RULE_USERDATA)))
	}
	return comments
}

// commentIn takes any octets. Another program's need not be the type, length and value that nft writes.
func commentIn(data []byte) string {
	if len(data) < 2 || userdata.Type(data[0]) != userdata.TypeComment || 2+int(data[1]) > len(data) {
		return ""
	}
	return unix.ByteSliceToString(data[2:][:data[1]])
}

// generation differs after any change to the rules. It is empty on a kernel without nftables.
func (c conn) generation() string {
	answers, err := c.socket.Execute(request(unix.NFT_MSG_GETGEN, 0, nftables.TableFamilyUnspecified))
	if err != nil || len(answers) == 0 {
		return ""
	}
	return string(findAttribute(answers[0], unix.NFTA_GEN_ID))
}
