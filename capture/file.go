package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"ngaplb/internal/unwrap"
)

// record is a frame of a file.
type record struct {
	unwrap.Frame
	comment string
}

func recordOf(data []byte, info gopacket.CaptureInfo, link layers.LinkType) record {
	return record{Frame: unwrap.Frame{Link: link, Time: info.Timestamp, Data: data, Snapped: info.CaptureLength < info.Length}}
}

// nextRecord gives io.EOF only where a file may end.
type nextRecord func() (record, error)

const (
	magicGzip   = "\x1f\x8b"
	magicPcapng = "\n\r\r\n"
)

// otherPackers are the tools for what Wireshark or an operator may have compressed a file with.
var otherPackers = map[string]string{"\x28\xb5\x2f\xfd": "zstd", "\x04\x22\x4d\x18": "lz4", "\xfd7zXZ": "xz", "BZh": "bzip2"}

func open(file io.Reader) (nextRecord, error) {
	in := bufio.NewReader(file)
	if beginsWith(in, magicGzip) {
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(strictEnd{unpacked})
	}
	for magic, tool := range otherPackers {
		if beginsWith(in, magic) {
			return nil, fmt.Errorf("it is compressed, so pipe it through `%s -dc`", tool)
		}
	}
	if _, err := in.Peek(1); err == io.EOF {
		return nil, errors.New("it is empty")
	}
	if beginsWith(in, magicPcapng) {
		return openPcapng(in)
	}
	return openPcap(in)
}

func beginsWith(in *bufio.Reader, magic string) bool {
	first, _ := in.Peek(len(magic)) // the next read fails too
	return bytes.Equal(first, []byte(magic))
}

// strictEnd keeps pcapgo from taking a gzip stream that breaks off between two blocks for a whole one.
type strictEnd struct{ io.Reader }

func (s strictEnd) Read(into []byte) (int, error) {
	n, err := s.Reader.Read(into)
	if err == io.ErrUnexpectedEOF {
		err = errors.New("the gzip stream breaks off")
	}
	return n, err
}

func openPcapng(in io.Reader) (nextRecord, error) {
	file, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (record, error) {
		data, info, options, err := file.ReadPacketDataWithOptions()
		if err != nil {
			return record{}, err
		}
		r := recordOf(data, info, info.AncillaryData[0].(layers.LinkType))
		r.comment = strings.Join(options.Comments, "\n")
		return r, nil
	}, err
}

func openPcap(in io.Reader) (nextRecord, error) {
	file, err := pcapgo.NewReader(in)
	if err != nil {
		return nil, fmt.Errorf("%w; if Wireshark reads it, `editcap -F pcapng` converts it", err)
	}
	return func() (record, error) {
		data, info, err := file.ReadPacketData()
		if endsAfterHeader := err == io.EOF && info.CaptureLength > 0; endsAfterHeader {
			err = io.ErrUnexpectedEOF
		}
		return recordOf(data, info, file.LinkType()), err
	}, nil
}
