package pool

import (
	"errors"
	"maps"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// Stored is what a successor needs of the AMFs.
type Stored struct {
	AMFs []*routing.AMF `json:"amfs"`
	// Added are the entries that came by command, and Removed the file's that went by command.
	Added   []config.AMF `json:"added"`
	Removed []string     `json:"removed"`
	// Adverts are what the gNBs have been told of the pool, by digest.
	Adverts map[Digest]node.Profile `json:"adverts,omitempty"`
}

// Digest is the CRC32 of an advert's NG Setup Response. It is an alias since its type is released.
type Digest = uint32

// Check finds what a damaged file could hold and no daemon would have stored.
func (s Stored) Check() error {
	var seen bpf.AMFMask
	for _, a := range s.AMFs {
		if isDamaged(a) || seen.Has(a.Index) {
			return errors.New("an AMF in it is damaged")
		}
		seen |= a.Index.Mask()
	}
	return nil
}

func isDamaged(a *routing.AMF) bool {
	if a == nil || a.Index >= bpf.MaxAMFs {
		return true
	}
	evictsNobody := a.Admin == routing.Evicting && a.EvictRate <= 0
	return a.Name == "" || len(a.Addresses) == 0 || evictsNobody
}

// Advert is what the gNBs with this digest were told.
func (p *Pool) Advert(digest Digest) (_ node.Profile, kept bool) {
	profile, kept := p.stored.Adverts[digest]
	return profile, kept
}

// KeepAdvert adds one, to be stored with the next change.
func (p *Pool) KeepAdvert(digest Digest, profile node.Profile) {
	if p.stored.Adverts == nil {
		p.stored.Adverts = make(map[Digest]node.Profile)
	}
	p.stored.Adverts[digest] = profile
}

// SaveAdverts stores those that are in use, and forgets the others.
func (p *Pool) SaveAdverts(inUse map[Digest]bool) {
	maps.DeleteFunc(p.stored.Adverts, func(digest Digest, _ node.Profile) bool { return !inUse[digest] })
	p.save(*p.stored)
}
