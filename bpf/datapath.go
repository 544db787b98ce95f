package bpf

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// Datapath is the loaded maps and programs.
type Datapath struct {
	// Regions is the shared memory, valid until Close.
	Regions Regions
	// Shortcuts is shared memory too.
	Shortcuts *Shortcuts
	// Pair is too. It is zero unless Limits.Paired was set, or OpenTables has found it.
	Pair PairMemory
	// HoldsCopy says that the adopted tables are a pair's, which is no more, and not this host's to serve.
	HoldsCopy bool
	// HasMountedPins says that Open had to mount the pins' file system, which so ends with this mount namespace.
	HasMountedPins bool
	Programs
	// Inherited says that the programs are another build's: see Verify and Replace.
	Inherited bool

	maps   map[string]*ebpf.Map
	mapped [][]byte
	pins   string // the folder of this layout's pins; empty if nothing is pinned
}

// Load makes a datapath that is neither pinned nor attached.
func Load(limits Limits) (*Datapath, error) {
	d := &Datapath{}
	err := d.createMaps(limits)
	if err == nil {
		err = d.mapRegions()
	}
	if err == nil && limits.Paired {
		err = d.createPair()
	}
	if err == nil {
		d.Programs, err = d.Verify()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// sharedMaps are those that outlive a program. Constants and scratch space come with each.
var sharedMaps = [...]string{
	MapControl, MapCPUs, MapGNBs, MapAssociations, MapUEs, MapBuckets, MapHops, MapWatched,
	MapCells, MapJournal, MapServices, MapAllowed, MapPunts, MapTraces, MapShortcuts,
}

func (d *Datapath) createMaps(limits Limits) error {
	spec, err := loadSpec()
	if err != nil {
		return err
	}
	cpus, err := ebpf.PossibleCPU()
	if err != nil {
		return err
	}
	for _, shape := range limits.Shapes(cpus) {
		m := spec.Maps[shape.Map]
		m.MaxEntries, m.ValueSize = uint32(shape.Entries), uint32(shape.EntryBytes)
	}
	// Room for every gNB and its back associations to be in a handshake at once.
	spec.Maps[MapPunts].MaxEntries = uint32(ceilPow2(max(limits.GNBs, 4096) << 10))

	d.maps = make(map[string]*ebpf.Map)
	for _, name := range sharedMaps {
		m, err := ebpf.NewMap(spec.Maps[name])
		if errors.Is(err, unix.ENOMEM) {
			return fmt.Errorf("no memory for the %s table: lower the limits, or give ngaplb more", name)
		} else if err != nil {
			return fmt.Errorf("creating the %s table: %w", name, err)
		}
		d.maps[name] = m
	}
	return nil
}

// mapRegions maps the tables by hand, since ebpf.Memory offers no pointers for atomic operations.
func (d *Datapath) mapRegions() error {
	for region, shape := range (Limits{}).Shapes(0) {
		m := d.maps[shape.Map]
		isArena := Region(region) == RegionCells || Region(region) == RegionJournal
		if !isArena && int(m.ValueSize()) != shape.EntryBytes {
			return fmt.Errorf("its %s table has entries of %d octets, not %d", shape.Map, m.ValueSize(), shape.EntryBytes)
		}
		memory, err := d.mapMemory(shape.Map)
		if err != nil {
			return err
		}
		d.Regions[region] = memory
	}
	memory, err := d.mapMemory(MapShortcuts)
	if err != nil {
		return err
	}
	d.Shortcuts = (*Shortcuts)(unsafe.Pointer(&memory[0]))
	return nil
}

func (d *Datapath) mapMemory(name string) ([]byte, error) {
	m := d.maps[name]
	memory, err := unix.Mmap(m.FD(), 0, int(m.ValueSize())*int(m.MaxEntries()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("mapping the %s table: %w", name, err)
	}
	d.mapped = append(d.mapped, memory)
	return memory, nil
}

// Punts opens the ring of packets that the kernel leaves to the daemon. See SplitPunt.
func (d *Datapath) Punts() (*Ring, error) { return openRing(d.maps[MapPunts]) }

// Traces opens the ring of traced messages. It wakes nobody, so it must be polled. See SplitTrace.
func (d *Datapath) Traces() (*Ring, error) { return openRing(d.maps[MapTraces]) }

// SplitPunt parts a record of the punt ring into its header and IP packet.
func SplitPunt(record []byte) (PuntHeader, []byte) {
	header := *(*PuntHeader)(unsafe.Pointer(&record[0]))
	return header, record[unsafe.Sizeof(header):][:header.Len]
}

// SplitTrace parts a record of the trace ring into its header and NGAP message.
func SplitTrace(record []byte) (TraceHeader, []byte) {
	header := *(*TraceHeader)(unsafe.Pointer(&record[0]))
	return header, record[unsafe.Sizeof(header):][:header.Len]
}

// Close lets go of the datapath. What is pinned goes on working.
func (d *Datapath) Close() {
	for _, memory := range d.mapped {
		_ = unix.Munmap(memory)
	}
	for _, m := range d.maps {
		_ = m.Close()
	}
	d.Programs.Close()
	*d = Datapath{}
}
