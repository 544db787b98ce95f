package routing

import (
	"ngaplb/bpf"
	"ngaplb/ngap"
)

// Choosing the AMF for an Initial UE Message: the twin of src/steer.h. docs/procedures.md gives the
// same steps in words.

// Choice is an AMF for a UE and why it is that one, or else why there is none.
type Choice struct {
	AMF      bpf.AMFIndex
	Why      bpf.Why
	Narrowed bpf.Narrowed
	Network  bpf.NetworkTag
	// Identity is the one that named an AMF of the pool, if any did.
	Identity ngap.Identity
	Refusal  Refusal
}

// Refusal is why a UE gets no AMF.
type Refusal uint8

// The refusals.
const (
	NotRefused Refusal = iota
	NoneIsUp
	NoneMayServe
	Overloaded
)

// Choose first finds the AMFs that may serve a UE, and then the one that is to.
func (t *Table) Choose(r *Request) Choice {
	c := t.beginChoice(r)
	if c.may == 0 {
		return c.refuse(NoneIsUp)
	}

	c.byNetwork()
	c.findNamed()
	c.byDedication()
	c.byRules()
	c.byIAB()
	c.bySlices()
	if c.may == 0 {
		return c.refuse(NoneMayServe)
	}
	c.byOverload()
	if c.may == 0 {
		return c.refuse(Overloaded)
	}

	if owners := c.willingOwners(); owners != 0 {
		return c.choose(ByHash(owners, uint32(c.Identity.TMSI)), c.ownerWhy)
	}
	return c.chooseAnother()
}

// Select is Choose in short.
func (t *Table) Select(r *Request) (amf bpf.AMFIndex, why bpf.Why, ok bool) {
	c := t.Choose(r)
	return c.AMF, c.Why, c.Refusal == NotRefused
}

// choosing is a choice under way.
type choosing struct {
	Choice
	t       *Table
	r       *Request
	network *network
	may     bpf.AMFMask

	area bpf.Area
	own  bpf.SliceFit // to the slices that the UE shows

	// What the believed identity names, and the rest of its set.
	named      bpf.ServedGUAMI
	neighbours bpf.AMFMask
	ownerWhy   bpf.Why
	asked      bpf.AMFMask // the set of the AMF Set ID IE
}

func (t *Table) beginChoice(r *Request) choosing {
	n := t.networkOf(r)
	own := noSlices
	for _, slice := range r.Slices {
		own.add(n, slice)
	}
	c := choosing{t: t, r: r, network: n, may: r.Among & t.Steering.Reachable, area: t.areaOf(r.Site, n, r.TAC), own: own.result()}
	c.Network = n.tag
	if r.HasSet {
		c.asked = t.lookUpShort(n, r.Set, 0, setBits).Members
	}
	return c
}

func (c *choosing) refuse(why Refusal) Choice {
	c.Refusal = why
	return c.Choice
}

func (c *choosing) choose(amf bpf.AMFIndex, why bpf.Why) Choice {
	c.AMF, c.Why = amf, why
	return c.Choice
}

// narrow leaves only these AMFs, and notes the step if that takes any away.
func (c *choosing) narrow(only bpf.AMFMask, step bpf.Narrowed) {
	if c.may&^only != 0 {
		c.may &= only
		c.Narrowed |= step
	}
}

// favour narrows, unless that would leave none.
func (c *choosing) favour(better bpf.AMFMask, step bpf.Narrowed) {
	c.narrow(prefer(c.may, better), step)
}

// TS 23.501 §5.18.3: the AMF is one of the selected network, whoever issued the UE's identity.
func (c *choosing) byNetwork() { c.narrow(c.network.amfs, bpf.NarrowedByNetwork) }

// findNamed believes the first identity that names an AMF of the network, or else the first that
// names a set.
func (c *choosing) findNamed() {
	for _, id := range [...]struct {
		ngap.Identity
		why bpf.Why
	}{{c.r.Additional, bpf.WhyNASIdentity}, {c.r.NAS, bpf.WhyNASIdentity}, {c.r.IE, bpf.WhySTMSI}} {
		c.named = c.t.lookUp(c.network, id.Identity, 0)
		if c.named.Members != 0 || c.neighbours == 0 {
			c.neighbours = c.t.lookUp(c.network, id.Identity, pointerBits).Members
		}
		if c.named.Members != 0 {
			c.Identity = id.Identity
			c.ownerWhy = id.why
			return
		}
	}
}

// byDedication leaves a dedicated AMF only if the message leads to it.
func (c *choosing) byDedication() {
	general := c.t.Steering.General
	if c.named.Members&^general == 0 { // a dedicated AMF stands in only for another
		c.neighbours &= general
	}
	c.may &= general | c.asked | c.named.Backups | c.neighbours
}

// byRules applies the operator's, which yield only to an emergency that has nowhere else to go.
func (c *choosing) byRules() {
	apply := func(allowed bpf.AMFMask, step bpf.Narrowed) {
		if c.r.Cause == ngap.Emergency {
			allowed = prefer(c.may, allowed)
		}
		c.narrow(allowed, step)
	}
	apply(c.area.ByGNBRule, bpf.NarrowedByGNBRule)
	apply(c.area.ByTACRule, bpf.NarrowedByTACRule)
	apply(c.t.Policy.AnySlice|c.fit().Listed|c.keepers(), bpf.NarrowedBySliceRule)
}

// TS 38.413 §8.7.1.2. With no such AMF it is for another to reject the node.
func (c *choosing) byIAB() {
	if c.r.IAB {
		c.favour(c.t.Policy.IAB, bpf.NarrowedByIAB)
	}
	if c.r.MobileIAB {
		c.favour(c.t.Policy.MobileIAB, bpf.NarrowedByIAB)
	}
}

// bySlices leaves the AMFs that have one of the UE's slices. With none, another may give the UE
// its default slices, or reroute it.
func (c *choosing) bySlices() {
	if some := c.fit().Some; c.may&some != 0 {
		c.narrow(some|c.keepers(), c.sliceStep())
	}
}

func (c *choosing) showsKnownSlices() bool { return c.own.Some|c.own.Listed != 0 }

// fit goes by the UE's slices if the pool knows any of them, and else by its cell's.
func (c *choosing) fit() bpf.SliceFit {
	if c.showsKnownSlices() {
		return c.own
	}
	return c.area.Fit
}

func (c *choosing) sliceStep() bpf.Narrowed {
	if c.showsKnownSlices() {
		return bpf.NarrowedByOwnSlices
	}
	return bpf.NarrowedByCellSlices
}

// keepers have the UE's sessions, from which a guess at its slices does not part it.
func (c *choosing) keepers() bpf.AMFMask {
	if c.showsKnownSlices() || c.r.InitialRegistration {
		return 0
	}
	return c.named.Owners
}

// owners issued the UE's identity. An AMF Set ID IE goes before that, while its set has an AMF
// left: some gNBs name the set of every returning UE.
func (c *choosing) owners() bpf.AMFMask { return c.named.Owners & prefer(c.may, c.asked) }

// willingOwners leaves out a draining one, if the UE has nothing to keep and somewhere to go.
func (c *choosing) willingOwners() bpf.AMFMask {
	if c.r.InitialRegistration && c.may&c.t.Steering.Open != 0 {
		return c.owners() &^ c.t.Policy.Draining
	}
	return c.owners()
}

func (c *choosing) chooseAnother() Choice {
	c.may = prefer(prefer(c.may, c.t.Steering.Open), c.asked)
	why := bpf.WhyWeight
	switch {
	case c.may&c.named.Backups != 0:
		c.may &= c.named.Backups
		why = bpf.WhyBackup
	case c.may&c.neighbours != 0:
		c.may &= c.neighbours
		why = bpf.WhySameSet
	case c.may&c.asked != 0:
		why = bpf.WhyAMFSetID
	}
	c.favour(c.fit().All, c.sliceStep())
	return c.choose(c.t.byWeight(c.may, c.r.ID), why)
}
