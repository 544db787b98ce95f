package routing

import (
	"ngaplb/bpf"
	"ngaplb/ngap/node"
)

// Picking one of several AMFs, as src/steer.h does.

// prefer narrows a set, unless that would empty it.
func prefer(among, better bpf.AMFMask) bpf.AMFMask {
	if among&better != 0 {
		return among & better
	}
	return among
}

// ByHash is rendezvous hashing, so that a key keeps its AMF as others come and go.
func ByHash(among bpf.AMFMask, key uint32) bpf.AMFIndex {
	var best uint64
	for i := range among.All() {
		h := (uint64(key)<<8 | uint64(i)) * 0x9e3779b97f4a7c15
		h = (h ^ h>>32) * 0xd6e8feb86659fd93
		best = max(best, (h>>9|1<<55)<<7|uint64(i))
	}
	return bpf.AMFIndex(best % bpf.MaxAMFs)
}

// byWeight needs no state but the front ID: consecutive IDs times the golden ratio spread evenly,
// so even a few UEs split by weight. If no candidate has a weight, all count alike.
func (t *Table) byWeight(among bpf.AMFMask, id bpf.FrontID) (amf bpf.AMFIndex) {
	var total, least int64
	for i := range among.All() {
		total += int64(t.Steering.Weights[i])
	}
	if total == 0 {
		total = int64(among.Len())
		least = 1
	}
	point := int64(uint32(id)*0x9e3779b9) * total >> 32
	for amf = range among.All() {
		point -= int64(t.Steering.Weights[amf]) + least
		if point < 0 {
			break
		}
	}
	return amf
}

// Lot is what a gNB's n-th new UE draws when an AMF sheds a percentage. Lots spread evenly, and go
// round by another irrational step than byWeight's, so that the two do not fall into step.
func Lot(gnb bpf.GNBID, n uint16) node.Percent {
	return node.Percent(uint32(n*0x6a09+uint16(gnb)*0x9e37) * bpf.MaxLots >> 16)
}
