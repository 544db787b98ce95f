package bpf

import (
	"errors"
	"fmt"
	"hash/crc32"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// Programs are the kernel's half of one build.
type Programs struct {
	// Relay is the XDP program, and FanOut the TC program that sends for it.
	Relay, FanOut *ebpf.Program
	// errand is nil if the build has none. See RunErrand.
	errand *ebpf.Program
}

// Close lets go of the programs. Where they are pinned or attached, they stay.
func (p Programs) Close() {
	_ = p.Relay.Close()
	_ = p.FanOut.Close()
	_ = p.errand.Close()
}

// Datapath is the loaded maps and programs.
type Datapath struct {
	// Regions is the shared memory, valid until Close.
	Regions Regions
	// Shortcuts is shared memory too.
	Shortcuts *Shortcuts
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

// Verify loads this build's programs over the maps, which takes the verifier's time. It changes
// nothing, and may run beside any method but Close.
func (d *Datapath) Verify() (Programs, error) {
	spec, err := loadSpec()
	if err != nil {
		return Programs{}, err
	}
	for name, m := range d.maps {
		spec.Maps[name].MaxEntries, spec.Maps[name].ValueSize = m.MaxEntries(), m.ValueSize()
	}
	cellEnd := CellID((len(d.Regions[RegionCells]) - CellSlack) / SizeSmallCell)
	offsets, _ := findKernelOffsets() // see CheckPolicyWatch
	err = errors.Join(
		spec.Variables[VarCellEnd].Set(cellEnd),
		spec.Variables[VarCRCTables].Set(CRCTables()),
		spec.Variables[VarKernelOffsets].Set(offsets),
		spec.Variables[VarDaemonCPU].Set(d.maps[MapCPUs].MaxEntries()-1),
	)
	if err != nil {
		return Programs{}, err
	}
	var programs rawPrograms
	if err := spec.LoadAndAssign(&programs, &ebpf.CollectionOptions{MapReplacements: d.maps}); err != nil {
		return Programs{}, fmt.Errorf("the kernel refused the datapath: %w", err)
	}
	return Programs{programs.Relay, programs.FanOut, programs.TakeErrand}, nil
}

// CRCTables is for src/bytes.h. It gives, in table n, the effect of an octet that n more follow.
func CRCTables() *[8][256]uint32 {
	tables := &[8][256]uint32{*crc32.MakeTable(crc32.Castagnoli)}
	for n := 1; n < len(tables); n++ {
		for i, crc := range tables[n-1] {
			tables[n][i] = tables[0][crc&0xff] ^ crc>>8
		}
	}
	return tables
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
