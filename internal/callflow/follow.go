package callflow

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
)

// Follower knows the front IDs of one UE while the daemon traces it: each N2 handover adds one.
type Follower struct {
	all, live []bpf.FrontID
	// The Handover Required that awaits its Handover Request, if any.
	isMoving  bool
	amf       bpf.AMFIndex
	container digest
}

// NewFollower begins with one front ID.
func NewFollower(id bpf.FrontID) *Follower {
	return &Follower{all: []bpf.FrontID{id}, live: []bpf.FrontID{id}}
}

// Has tells whether a front ID is the UE's.
func (f *Follower) Has(id bpf.FrontID) bool { return slices.Contains(f.all, id) }

// Only is zero while the UE has more than one front ID in use.
func (f *Follower) Only() bpf.FrontID {
	if len(f.live) > 1 {
		return 0
	}
	return f.live[0]
}

// See takes a leg of any UE between ngaplb and an AMF.
func (f *Follower) See(id bpf.FrontID, amf bpf.AMFIndex, pdu []byte) {
	mayMatter := f.Has(id) || f.isMoving
	if !mayMatter || id == 0 {
		return
	}
	m := read(Leg{PDU: pdu}, 0)
	container := digestOf(&m.Message, ieContainer)
	switch {
	case !f.Has(id):
		isAlike := container == f.container && (container != 0 || amf == f.amf)
		if isAlike && m.Kind == ngap.HandoverResourceAllocation.Request() {
			f.all = append(f.all, id)
			f.live = append(f.live, id)
			f.isMoving = false
		}
	case m.Procedure == ngap.HandoverPreparation:
		f.isMoving = m.Type == ngap.Initiating
		f.amf, f.container = amf, container
	case endsConnection(m) && len(f.live) > 1:
		f.live = slices.DeleteFunc(f.live, func(live bpf.FrontID) bool { return live == id })
	}
}
