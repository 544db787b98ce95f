package ngap

import (
	"math/bits"
	"slices"
)

// fragment is the unit in which long values are cut (X.691 §11.9.3.8).
const fragment = 16384

// reader reads aligned PER. Past the end it gives zeros and sets failed.
type reader struct {
	data   []byte
	bit    int
	failed bool
}

func (r *reader) bits(n int) (value uint) {
	if r.bit+n > 8*len(r.data) {
		r.failed = true
		return 0
	}
	for n > 0 {
		taken := min(n, 8-r.bit%8)
		value = value<<taken | uint(r.data[r.bit/8]<<(r.bit%8)>>(8-taken))
		r.bit += taken
		n -= taken
	}
	return value
}

func (r *reader) flag() bool { return r.bits(1) == 1 }

// octets aligns, and reads n octets.
func (r *reader) octets(n int) []byte {
	start := (r.bit + 7) / 8
	if start+n > len(r.data) {
		r.failed = true
		return nil
	}
	r.bit = 8 * (start + n)
	return r.data[start : start+n : start+n]
}

func (r *reader) number(octets int) (value uint64) {
	for _, b := range r.octets(octets) {
		value = value<<8 | uint64(b)
	}
	return value
}

func (r *reader) rest() []byte { return r.octets(len(r.data) - (r.bit+7)/8) }

// length reads a length determinant, and tells whether another follows what it covers.
func (r *reader) length() (n int, more bool) {
	first := int(r.number(1))
	switch {
	case first < 0x80:
		return first, false
	case first < 0xc0:
		return first&0x3f<<8 | int(r.number(1)), false
	case first >= 0xc1 && first <= 0xc4:
		return first & 7 * fragment, true
	}
	r.failed = true
	return 0, false
}

// openType reads an open type or an unbounded octet string. A fragmented one is joined at the end of
// *scratch; without scratch, its first fragment stands for it.
func (r *reader) openType(scratch *[]byte) []byte {
	if at := (r.bit + 7) / 8; at < len(r.data) && r.data[at] < 0x80 { // nearly all are short
		r.bit = 8 * (at + 1)
		return r.octets(int(r.data[at]))
	}
	n, more := r.length()
	value := r.octets(n)
	if more && scratch != nil {
		start := len(*scratch)
		*scratch = append(*scratch, value...)
		for more && !r.failed {
			n, more = r.length()
			part := r.octets(n)
			*scratch = append(*scratch, part...)
		}
		return slices.Clip((*scratch)[start:])
	}
	for more && !r.failed {
		n, more = r.length()
		r.octets(n)
	}
	return value
}

// extension passes an iE-Extensions container, and gives the value that it has for this ID.
func (r *reader) extension(id IEID) (found []byte) {
	for n := r.number(2) + 1; n > 0 && !r.failed; n-- {
		has := IEID(r.number(3) >> 8)
		value := r.openType(nil)
		if has == id {
			found = value
		}
	}
	return found
}

// skipExtensions passes the two things that may end a SEQUENCE: its iE-Extensions, and additions
// after its extension marker.
func (r *reader) skipExtensions(container, additions bool) {
	if container {
		r.extension(0)
	}
	if additions {
		r.expectSmallNumber()
		count := int(r.bits(6)) + 1
		present := r.bits(count)
		for range bits.OnesCount(present) {
			r.openType(nil)
		}
	}
}

// expectSmallNumber reads the bit that begins a normally small number or length, and fails unless
// six bits hold the rest.
func (r *reader) expectSmallNumber() {
	if r.failed {
		return
	}
	isLarge := r.flag()
	if isLarge {
		r.failed = true
	}
}

// writer appends aligned PER.
type writer struct {
	data []byte
	free int // bits left in the last octet
}

func (w *writer) bits(n int, value uint) {
	for n--; n >= 0; n-- {
		if w.free == 0 {
			w.data = append(w.data, 0)
			w.free = 8
		}
		w.free--
		w.data[len(w.data)-1] |= byte(value>>n&1) << w.free
	}
}

func (w *writer) flag(set bool) {
	if set {
		w.bits(1, 1)
	} else {
		w.bits(1, 0)
	}
}

// id writes an AMF-UE-NGAP-ID or a RAN-UE-NGAP-ID: its count of octets, then those.
func (w *writer) id(lengthBits int, value uint64) {
	w.bits(lengthBits, uint(octetsOf(value)-1))
	w.data = appendNumber(w.data, value)
	w.free = 0
}

// appendLength appends the determinant for the next part of n things, and says how many that covers.
func appendLength(dst []byte, n int) (_ []byte, covered int, more bool) {
	switch {
	case n < 0x80:
		return append(dst, byte(n)), n, false
	case n < fragment:
		return append(dst, 0x80|byte(n>>8), byte(n)), n, false
	}
	units := min(n/fragment, 4)
	return append(dst, 0xc0|byte(units)), units * fragment, true
}

func octetsOf(value uint64) int { return max((bits.Len64(value)+7)/8, 1) }

func appendNumber(dst []byte, value uint64) []byte {
	for n := octetsOf(value) - 1; n >= 0; n-- {
		dst = append(dst, byte(value>>(8*n)))
	}
	return dst
}

// wrapAsOpenType makes an open type of dst[start:], by putting the length determinants in.
func wrapAsOpenType(dst []byte, start int) []byte {
	if size := len(dst) - start; size < 0x80 { // nearly all are so, and their length is one octet
		dst = append(dst, 0)
		copy(dst[start+1:], dst[start:])
		dst[start] = byte(size)
		return dst
	}
	for more := true; more; {
		var buffer [2]byte
		var length []byte
		var covered int
		length, covered, more = appendLength(buffer[:0], len(dst)-start)
		dst = append(dst, length...)
		copy(dst[start+len(length):], dst[start:])
		copy(dst[start:], length)
		start += len(length) + covered
	}
	return dst
}

// AppendOctetString appends the value of an IE that is an unbounded octet string, as NAS-PDU is.
func AppendOctetString(dst, octets []byte) []byte {
	return wrapAsOpenType(append(dst, octets...), len(dst))
}

// OctetString reads what AppendOctetString wrote. It allocates if that is fragmented.
func OctetString(value []byte) ([]byte, bool) {
	var joined []byte
	r := reader{data: value}
	octets := r.openType(&joined)
	return octets, !r.failed
}
