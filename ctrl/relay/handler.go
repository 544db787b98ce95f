package relay

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sctp"
)

// handler is the relay as the SCTP endpoint sees it.
type handler Relay

// origin is where a message came from: a gNB, or one AMF's association for that gNB.
type origin struct {
	*gnb
	amf *amf // nil for the gNB itself
}

// originOf fails for an association that its gNB has let go of, and that is still shutting down.
func (r *Relay) originOf(id sctp.ID) (origin, bool) {
	a := &r.Memory.Associations[id]
	switch g := r.gnbs[a.GNB]; {
	case g == nil:
	case a.Side == bpf.SideFront:
		return origin{gnb: g}, g.Front == id
	case g.Links[a.AMF].Back == id:
		return origin{g, r.amfs[a.AMF]}, true
	}
	return origin{}, false
}

func (h *handler) Accept(peer netip.AddrPort) (bpf.GNBID, bool) { return (*Relay)(h).acceptGNB(peer) }

func (h *handler) Up(id sctp.ID) {
	r := (*Relay)(h)
	defer r.saveGNBs()
	if a := &r.Memory.Associations[id]; a.Side == bpf.SideFront {
		r.edit(r.gnbs[a.GNB]).Front = id
	} else if from, ok := r.originOf(id); ok {
		r.replaySetup(from.gnb, from.amf)
	} else {
		r.linkRestarted(id)
	}
}

func (h *handler) Closing(id sctp.ID) {
	// Messages that are held back must still be delivered, so then the end is awaited.
	if h.Memory.Associations[id].Held == 0 {
		h.Down(id, sctp.ShutDown)
	}
}

func (h *handler) Down(id sctp.ID, why sctp.Reason) {
	r := (*Relay)(h)
	defer r.saveGNBs()
	switch from, ok := r.originOf(id); {
	case !ok:
	case from.amf == nil:
		r.leave(from.gnb, string(why))
	default:
		r.linkFailed(from.gnb, from.amf, string(why))
	}
}

func (h *handler) Message(id sctp.ID, stream uint16, pdu []byte) bool {
	r := (*Relay)(h)
	r.pdu, r.subject = pdu, 0
	result := dropNotSetUp
	from, ok := r.originOf(id)
	if ok {
		result = r.route(from, pdu)
	}
	if result != held {
		r.count(from, result)
		r.trace(id, stream, pdu, false)
	}
	r.saveGNBs()
	return result != held
}

// Oversized releases the message's UE, which would otherwise wait for what never comes.
func (h *handler) Oversized(id sctp.ID, head []byte) {
	r := (*Relay)(h)
	defer r.saveGNBs()
	r.count(origin{}, dropOversized)
	from, ok := r.originOf(id)
	if !ok {
		return
	}
	r.Log.Warn("dropped a message over limits.message_size", from.attrs()...)
	if ran, ok := ngap.PeekRANID(head); ok {
		ue, found := r.Memory.UEByRANID(from.id, bpf.RANID(ran))
		if found && (from.amf == nil || from.amf.Index == ue.AMF) {
			r.end(ue, releaseUndeliverable)
		} else if !found && from.amf == nil && from.Ready && ngap.Procedure(head[1]) == ngap.InitialUEMessage {
			r.refuse(from.gnb, ran, releaseUndeliverable)
		}
	}
}

// route takes one message.
func (r *Relay) route(from origin, pdu []byte) outcome {
	m := &r.message
	if err := m.Scan(pdu); err != nil {
		r.Log.Debug("dropped a malformed message", append(from.attrs(), "error", err)...)
		if err != ngap.ErrHeader {
			r.reject(from, ngap.CauseTransferSyntax)
		}
		return dropMalformed
	}
	route := routeOf(m, from.side())
	switch {
	case route == nil:
		return dropWrongDirection
	case from.amf == nil && !from.Ready && m.Kind == ngap.RANConfigurationUpdate.Request():
		return r.refuseSecondAssociation(from)
	case from.amf == nil && !from.Ready && m.Kind != ngap.NGSetup.Request():
		r.indicateError(from, m.Connection(), ngap.CauseWrongState)
		return dropNotSetUp
	case from.amf != nil && m.Procedure != ngap.NGSetup && !from.Accepted.Has(from.amf.Index):
		return dropNotSetUp
	case from.amf != nil && route.reachesGNB && (!from.Ready || !r.SCTP.Room(from.Front, len(pdu)+spliceGrowth)):
		return held // each gNB has associations of its own, so holding them back hurts no other
	}
	return route.handle(r, from)
}

// reject answers a faulty request that its sender would otherwise wait for.
func (r *Relay) reject(from origin, cause ngap.Cause) {
	switch m := &r.message; {
	case m.Type != ngap.Initiating:
	case from.amf == nil && (m.Procedure == ngap.NGSetup || m.Procedure == ngap.RANConfigurationUpdate),
		from.amf != nil && m.Procedure == ngap.AMFConfigurationUpdate:
		r.answer(from, node.Failure(m.Procedure, cause, 0))
	case m.Procedure == ngap.NGReset:
		r.indicateError(from, ngap.Connection{}, cause)
	}
}

// refuseFaulty drops a message that is well formed but must not be acted on.
func (r *Relay) refuseFaulty(from origin, fault *node.Fault) outcome {
	r.Log.Warn("refused a faulty message", append(from.attrs(), "message", r.message.Kind, "error", fault)...)
	if described, _ := (ngap.Kind{Procedure: r.message.Procedure, Type: ngap.Successful}).Describe(); described.Name == "" {
		r.indicateError(from, ngap.Connection{}, fault.Cause)
	}
	r.reject(from, fault.Cause)
	return dropInvalid
}

func (o origin) side() bpf.Side {
	if o.amf == nil {
		return bpf.SideFront
	}
	return bpf.SideBack
}

func (o origin) association() sctp.ID {
	if o.amf == nil {
		return o.Front
	}
	return o.Links[o.amf.Index].Back
}

// attrs names the origin in a log record.
func (o origin) attrs() []any {
	attrs := []any{"gnb", o.label()}
	if o.amf != nil {
		attrs = append(attrs, "amf", o.amf.Name)
	}
	return attrs
}
