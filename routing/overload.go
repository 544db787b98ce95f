package routing

import (
	"ngaplb/bpf"
	"ngaplb/ngap"
)

// byOverload does a RAN node's part in TS 38.413 §8.7.7.2, for each AMF.
func (c *choosing) byOverload() {
	shed := c.shedding()
	if c.r.Cause.HasPriority() {
		c.favour(^shed, bpf.NarrowedByOverload)
		return
	}
	// An AMF without its context would cost a UE its sessions, which is worse than trying again later.
	if owners := c.owners(); owners != 0 && !c.r.InitialRegistration {
		if owner := ByHash(owners, uint32(c.Identity.TMSI)); shed.Has(owner) {
			c.may &= c.t.sharingWith(owner)
			c.Narrowed |= bpf.NarrowedByOverload
		}
	}
	c.narrow(^shed, bpf.NarrowedByOverload)
}

// shedding is the AMFs that have asked to be spared such a UE.
func (c *choosing) shedding() (shed bpf.AMFMask) {
	inSlices := c.area.Fit.Overloaded
	if len(c.r.Slices) > 0 {
		inSlices = c.own.Overloaded
	}
	for amf := range (c.may & c.t.overloaded).All() {
		if c.isShedBy(amf, inSlices) {
			shed |= amf.Mask()
		}
	}
	return shed
}

// isShedBy tells whether an AMF's overload rejects the UE: as a whole, or else slice by slice.
func (c *choosing) isShedBy(amf bpf.AMFIndex, overloadedInSlices bpf.AMFMask) bool {
	if c.t.overloads[amf].Rejects(c.r.Cause, c.r.Lot) {
		return true
	}
	return overloadedInSlices.Has(amf) && c.isShedInEachSlice(amf)
}

// A UE that shows no slice can want none but its cell's.
func (c *choosing) isShedInEachSlice(amf bpf.AMFIndex) bool {
	reductions := c.t.overloads[amf].Slices
	for _, slice := range c.r.Slices {
		if !reductions[slice].Rejects(c.r.Cause, c.r.Lot) {
			return false
		}
	}
	if len(c.r.Slices) > 0 {
		return true
	}
	for slice := range c.r.Site.slicesAt(ngap.Location{Network: c.network.Network, TAC: c.r.TAC}) {
		if !reductions[slice].Rejects(c.r.Cause, c.r.Lot) {
			return false
		}
	}
	return true
}
