package ngap

// Connection names a UE connection by either of its IDs, or both. It is an item of an NG Reset's
// list, and what an Error Indication is about.
type Connection struct {
	AMFID    AMFUEID `json:"amf_id"`
	RANID    RANID   `json:"ran_id"`
	HasAMFID bool    `json:"has_amf_id"`
	HasRANID bool    `json:"has_ran_id"`
}

// Pair names a connection by both IDs.
func Pair(amf AMFUEID, ran RANID) Connection { return Connection{amf, ran, true, true} }

// Connection gives the IDs by which the message names its UE connection.
func (m *Message) Connection() (c Connection) {
	c.AMFID, c.HasAMFID = m.AMFUEID()
	c.RANID, c.HasRANID = m.RANID()
	return c
}

// walkConnections visits the list in IE 88 or IE 111. Its items are not aligned to octets.
func walkConnections(r *reader, ie IEID, visit func(Connection, idPlace)) (listed bool) {
	if ie == IEResetType {
		choice := r.bits(2)
		r.failed = r.failed || choice > 1
		if choice != 1 {
			return false
		}
	}
	for more, first := true, true; more && !r.failed; first = false {
		var n int
		n, more = r.length()
		isEmptyList := first && n == 0
		r.failed = r.failed || isEmptyList
		for ; n > 0 && !r.failed; n-- {
			var item Connection
			var place idPlace
			additions := r.flag()
			item.HasAMFID = r.flag()
			item.HasRANID = r.flag()
			container := r.flag()
			if item.HasAMFID {
				place = readAMFUEID(r, ie)
				item.AMFID = place.value
			}
			if item.HasRANID {
				item.RANID = readRANID(r)
			}
			r.skipExtensions(container, additions)
			visit(item, place)
		}
	}
	return true
}

// AppendConnections appends the list of an NG Reset or its Acknowledge. It appends nothing for
// one about the whole interface.
func (m *Message) AppendConnections(dst []Connection) []Connection {
	for _, id := range [...]IEID{IEResetType, IEConnectionList} {
		if value, ok := m.Get(id); ok {
			walkConnections(&reader{data: value}, id, func(c Connection, _ idPlace) { dst = append(dst, c) })
		}
	}
	return dst
}

func appendConnections(dst []byte, list []Connection) []byte {
	w := writer{data: dst}
	for more := true; more; {
		var n int
		w.data, n, more = appendLength(w.data, len(list))
		w.free = 0
		for _, c := range list[:n] {
			w.flag(false)
			w.flag(c.HasAMFID)
			w.flag(c.HasRANID)
			w.flag(false)
			if c.HasAMFID {
				w.id(3, uint64(c.AMFID))
			}
			if c.HasRANID {
				w.id(2, uint64(c.RANID))
			}
		}
		list = list[n:]
	}
	return w.data
}

// AppendReset appends an NG Reset: of the listed connections, or of all if there are none.
func AppendReset(dst []byte, cause Cause, list []Connection) []byte {
	resetType := []byte{0}
	if len(list) > 0 {
		resetType = appendConnections([]byte{0x40}, list)
	}
	return Build(dst, NGReset.Request(), Reject, cause.IE(), IE{IEResetType, Reject, resetType})
}

// AppendResetAcknowledge appends the answer to an NG Reset with this list.
func AppendResetAcknowledge(dst []byte, list []Connection) []byte {
	if len(list) == 0 {
		return Build(dst, NGReset.Success(), Reject)
	}
	return Build(dst, NGReset.Success(), Reject, IE{IEConnectionList, Ignore, appendConnections(nil, list)})
}
