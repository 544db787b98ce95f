package bpf

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
)

// PairMemory is what a host of a pair shares with its programs, besides the tables.
type PairMemory struct {
	*Pair
	// Rings is the log and then the withheld frames, of PairRingSize each.
	Rings []byte
}

// pairMaps are pinned in this order, so that the last shows that both are there.
var pairMaps = [...]string{MapPairRings, MapPair}

func (d *Datapath) createPair() error {
	spec, err := loadSpec()
	if err != nil {
		return err
	}
	spec.Maps[MapPairRings].ValueSize = 2 * PairRingSize
	for _, name := range pairMaps {
		m, err := ebpf.NewMap(spec.Maps[name])
		if err != nil {
			return fmt.Errorf("creating the %s table: %w", name, err)
		}
		d.maps[name] = m
	}
	return d.mapPair()
}

func (d *Datapath) mapPair() error {
	state, errState := d.mapMemory(MapPair)
	rings, errRings := d.mapMemory(MapPairRings)
	if err := errors.Join(errState, errRings); err != nil {
		return err
	}
	if len(state) != int(unsafe.Sizeof(Pair{})) || len(rings) != 2*PairRingSize {
		return fmt.Errorf("its %s tables are of another size", MapPair)
	}
	d.Pair = PairMemory{(*Pair)(unsafe.Pointer(&state[0])), rings}
	return nil
}

func (d *Datapath) isPaired() bool { return d.Pair.Pair != nil }

// adoptPair opens the maps of a pair, if they are pinned.
func (d *Datapath) adoptPair() error {
	if _, err := os.Stat(filepath.Join(d.pins, MapPair)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, name := range pairMaps {
		m, err := ebpf.LoadPinnedMap(filepath.Join(d.pins, name), nil)
		if err != nil {
			return fmt.Errorf("its %s table: %w", name, err)
		}
		d.maps[name] = m
	}
	return d.mapPair()
}

// fitPair gives adopted tables the maps of a pair, or takes those away.
func (d *Datapath) fitPair(isWanted bool) error {
	switch {
	case isWanted == d.isPaired():
		return nil
	case isWanted:
		return d.addPair()
	}
	return d.removePair()
}

func (d *Datapath) addPair() error {
	if err := errors.Join(d.unpinPair(), d.createPair()); err != nil {
		return err
	}
	for _, name := range pairMaps {
		if err := d.maps[name].Pin(filepath.Join(d.pins, name)); err != nil {
			return err
		}
	}
	return nil
}

func (d *Datapath) removePair() error {
	d.HoldsCopy = d.Pair.Resting != 0
	atomic.StoreUint32((*uint32)(&d.Pair.Stance), uint32(StanceAlone)) // for the programs that still run
	d.Pair = PairMemory{}
	for _, name := range pairMaps {
		_ = d.maps[name].Close()
		delete(d.maps, name)
	}
	return d.unpinPair()
}

func (d *Datapath) unpinPair() error {
	errState := os.RemoveAll(filepath.Join(d.pins, MapPair))
	errRings := os.RemoveAll(filepath.Join(d.pins, MapPairRings))
	return errors.Join(errState, errRings)
}

// pairSuffix tells the programs that were loaded over these maps from all others of their build.
func (d *Datapath) pairSuffix() string {
	if !d.isPaired() {
		return ""
	}
	var id ebpf.MapID
	if info, err := d.maps[MapPair].Info(); err == nil {
		id, _ = info.ID()
	}
	return fmt.Sprint("-pair", id)
}
