// Package pooltest draws pools, gNBs and UEs at random for tests, from few enough values that they
// clash, and says in the plainest way which AMFs may serve a UE.
package pooltest

import (
	"encoding"
	"math/rand/v2"
	"slices"

	"github.com/free5gc/aper"
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/internal/rule"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sim"
)

var (
	// Networks has 310/410, and 310/041, whose octets in NGAP are the first's in NAS.
	Networks = []ngap.Network{
		{PLMN: ngap.PLMN{0x02, 0xf8, 0x39}},
		{PLMN: ngap.PLMN{0x13, 0x40, 0x01}},
		{PLMN: ngap.PLMN{0x13, 0x00, 0x14}},
		{PLMN: ngap.PLMN{0x13, 0x40, 0x01}, NID: 0xa0000000001, SNPN: true},
		{PLMN: ngap.PLMN{0x13, 0x40, 0x01}, SNPN: true},
	}
	allSlices = []ngap.Slice{{SST: 1, SD: ngap.NoSD}, {SST: 1, SD: 0x010203}, {SST: 2, SD: ngap.NoSD}, {SST: 200, SD: 0}}
)

// Drawer draws the parts of one pool.
type Drawer struct {
	*rand.Rand
	networks []ngap.Network
	alike    bool // the AMFs have the same slices, and no rules
}

// New makes a drawer.
func New(seed uint64) *Drawer {
	d := &Drawer{Rand: rand.New(rand.NewPCG(seed, 9))}
	d.networks = some(d, Networks)
	d.alike = d.oneIn(5)
	return d
}

func (d *Drawer) oneIn(n int) bool { return d.IntN(n) == 0 }

func one[T any](d *Drawer, items []T) T { return items[d.IntN(len(items))] }

// some picks one at least.
func some[T any](d *Drawer, items []T) (picked []T) {
	for _, i := range d.Perm(len(items))[:1+d.IntN(len(items))] {
		picked = append(picked, items[i])
	}
	return picked
}

func (d *Drawer) guami(plmn ngap.PLMN) ngap.GUAMI {
	return ngap.GUAMI{PLMN: plmn, Region: ngap.RegionID(2 + d.IntN(5)/4), Set: d.SetID(), Pointer: ngap.Pointer(d.IntN(3))}
}

// SetID is one of the few that the AMFs have.
func (d *Drawer) SetID() ngap.SetID { return ngap.SetID(1 + d.IntN(3)) }

// AMF is a member of a pool.
type AMF struct {
	Profile   node.Profile
	Rules     rule.Set
	Dedicated bool
	Overload  *node.Overload
}

// AMF draws one that is not overloaded. Its backup is one of the names.
func (d *Drawer) AMF(name string, names []string) AMF {
	a := AMF{Profile: node.Profile{Name: name, Capacity: uint8(d.IntN(8) * 30), IAB: d.oneIn(2), MobileIAB: d.oneIn(3)}, Dedicated: d.oneIn(8)}
	for i, n := range some(d, d.networks) {
		served := allSlices
		if !d.alike {
			served = some(d, allSlices)
		}
		a.Profile.PLMNs = append(a.Profile.PLMNs, node.Serving(n, served...))
		if i > 0 && d.oneIn(3) {
			continue // its UEs there bear another network's GUAMI
		}
		g := node.ServedGUAMI{GUAMI: d.guami(n.PLMN)}
		if slices.ContainsFunc(a.Profile.GUAMIs, func(had node.ServedGUAMI) bool { return had.GUAMI == g.GUAMI }) {
			continue
		}
		if d.oneIn(4) {
			g.Backup = one(d, names)
		}
		a.Profile.GUAMIs = append(a.Profile.GUAMIs, g)
	}
	if !d.alike {
		a.Rules = d.rules()
	}
	return a
}

func (d *Drawer) rules() (rules rule.Set) {
	if d.oneIn(4) {
		rules.TACs = Parse[rule.TACs](one(d, []string{"1", "2-3", "0x010203"}))
	}
	if d.oneIn(4) {
		for _, slice := range some(d, allSlices) {
			rules.Slices = append(rules.Slices, rule.Slice(slice))
		}
	}
	if d.oneIn(5) {
		rules.GNBs = Parse[rule.GNBs](one(d, []string{"0", "gnb1", "1-3"}))
	}
	return rules
}

// Parse reads the items of a rule.
func Parse[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](texts ...string) []T {
	items := make([]T, len(texts))
	for i, text := range texts {
		if err := P(&items[i]).UnmarshalText([]byte(text)); err != nil {
			panic(err)
		}
	}
	return items
}

// What each Overload Action rejects, and a reduction without one, as bits by establishment cause.
var rejected = []node.Causes{0x00f0, 0x00f8, 0xfffa, 0xf4f9, 0xfcfc}

// Overload draws what an AMF asks for, or nil for no overload.
func (d *Drawer) Overload() *node.Overload {
	reduction := func() node.Reduction {
		return node.Reduction{Causes: one(d, rejected), Percent: one(d, []node.Percent{10, 50, 100, 100})}
	}
	if d.oneIn(2) {
		return nil
	}
	o := &node.Overload{}
	r := reduction()
	fitsAMessage := r.Causes != rejected[4] || r.Percent < 100
	if d.oneIn(2) && fitsAMessage {
		o.Reduction = r
	}
	if d.oneIn(3) {
		o.Slices = make(map[ngap.Slice]node.Reduction)
		for _, slice := range some(d, allSlices) {
			o.Slices[slice] = reduction()
		}
	}
	return o
}

// Areas draws what a gNB announces.
func (d *Drawer) Areas() (areas []node.Area) {
	for _, n := range d.networks {
		for _, tac := range some(d, []ngap.TAC{1, 2, 0x010203}) {
			areas = append(areas, node.Area{Location: ngap.Location{Network: n, TAC: tac}, Slices: some(d, allSlices)})
		}
	}
	return areas
}

// UE is what an Initial UE Message says.
type UE struct {
	node.Area           // where it is, and the slices of its cell
	Additional, NAS, IE ngap.Identity
	Set                 ngap.SetID // zero for none
	Requested, Allowed  []ngap.Slice
	Cause               ngap.EstablishmentCause
	IAB, MobileIAB      bool
	PowerOn             bool
}

// UE draws one in one of some areas.
func (d *Drawer) UE(areas []node.Area) UE {
	ue := UE{Area: one(d, areas), Cause: ngap.EstablishmentCause(d.IntN(12)), IAB: d.oneIn(10), MobileIAB: d.oneIn(20)}
	identity := func(form ngap.IdentityForm) ngap.Identity {
		if form == ngap.NoIdentity {
			return ngap.Identity{}
		}
		id := ngap.Identity{Form: form, GUAMI: d.guami(one(d, []ngap.Network{ue.Network, ue.Network, one(d, Networks)}).PLMN), TMSI: ngap.TMSI(d.Uint32())}
		if form == ngap.STMSI {
			return id.Short()
		}
		return id
	}
	ue.NAS = identity(ngap.IdentityForm(d.IntN(3)))
	ue.IE = identity(ngap.IdentityForm(d.IntN(2)))
	asked := some(d, append([]ngap.Slice{{SST: 77, SD: ngap.NoSD}}, allSlices...))
	if isRegistration := ue.NAS.Form != ngap.STMSI; isRegistration {
		ue.PowerOn = ue.NAS.Form == ngap.NoIdentity || d.oneIn(2)
		ue.Additional = identity(one(d, []ngap.IdentityForm{ngap.NoIdentity, ngap.NoIdentity, ngap.GUTI}))
		if d.oneIn(3) {
			ue.Requested = asked[:min(len(asked), 1+d.IntN(3))]
		}
	}
	if d.oneIn(6) {
		ue.Allowed = asked[len(asked)/2:]
	}
	if d.oneIn(5) {
		ue.Set = d.SetID()
	}
	return ue
}

// Access has a simulated gNB send the message.
func (ue UE) Access() sim.Access {
	a := sim.Access{NAS: ue.NAS, IE: ue.IE, Additional: ue.Additional, Slices: ue.Requested, PowerOn: ue.PowerOn, At: &ue.Location, IEs: []ngap.IE{ue.Cause.IE()}}
	if ue.Set != 0 {
		a.IEs = append(a.IEs, ue.Set.IE())
	}
	if ue.Allowed != nil {
		a.IEs = append(a.IEs, AllowedNSSAI(ue.Allowed...))
	}
	if ue.IAB {
		a.IEs = append(a.IEs, ngap.IE{ID: ngap.IEIABNodeIndication, Value: []byte{0}})
	}
	if ue.MobileIAB {
		a.IEs = append(a.IEs, ngap.IE{ID: ngap.IEMobileIABNodeIndication, Value: []byte{0}})
	}
	return a
}

// AllowedNSSAI encodes the IE, with an encoder that is not ngaplb's.
func AllowedNSSAI(allowed ...ngap.Slice) ngap.IE {
	var list ngapType.AllowedNSSAI
	for _, s := range allowed {
		item := ngapType.AllowedNSSAIItem{SNSSAI: ngapType.SNSSAI{SST: ngapType.SST{Value: []byte{s.SST}}}}
		if s.SD != ngap.NoSD {
			item.SNSSAI.SD = &ngapType.SD{Value: []byte{byte(s.SD >> 16), byte(s.SD >> 8), byte(s.SD)}}
		}
		list.List = append(list.List, item)
	}
	value, err := aper.Marshal(list)
	if err != nil {
		panic(err)
	}
	return ngap.IE{ID: ngap.IEAllowedNSSAI, Value: value}
}
