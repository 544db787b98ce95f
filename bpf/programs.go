package bpf

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"sync"

	"github.com/cilium/ebpf"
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

// buildMaps are those that the programs of one build share, and that end with them.
var buildMaps = [...]string{MapParking, MapOwnNet}

// Verify loads this build's programs over the maps, which takes the verifier's time. It changes
// nothing, and may run beside any method but Close.
func (d *Datapath) Verify() (Programs, error) {
	spec, err := d.fittedSpec()
	if err != nil {
		return Programs{}, err
	}
	options := &ebpf.CollectionOptions{MapReplacements: maps.Clone(d.maps)}
	for _, name := range buildMaps {
		m, err := ebpf.NewMap(spec.Maps[name])
		if err != nil {
			return Programs{}, fmt.Errorf("creating the %s table: %w", name, err)
		}
		defer func() { _ = m.Close() }()
		options.MapReplacements[name] = m
	}

	// Loaded apart, the two have a workspace each, and are verified side by side.
	var attached struct {
		Relay  *ebpf.Program `ebpf:"relay"`
		FanOut *ebpf.Program `ebpf:"fan_out"`
	}
	var called struct {
		Errand *ebpf.Program `ebpf:"take_errand"`
	}
	var errCalled error
	var loading sync.WaitGroup
	copied := spec.Copy()
	loading.Go(func() { errCalled = copied.LoadAndAssign(&called, options) })
	errAttached := spec.LoadAndAssign(&attached, options)
	loading.Wait()

	programs := Programs{attached.Relay, attached.FanOut, called.Errand}
	if err := cmp.Or(errAttached, errCalled); err != nil {
		programs.Close()
		return Programs{}, fmt.Errorf("the kernel refused the datapath: %w", err)
	}
	return programs, nil
}

// fittedSpec has the sizes of these maps, and the constants of this host.
func (d *Datapath) fittedSpec() (*ebpf.CollectionSpec, error) {
	spec, err := loadSpec()
	if err != nil {
		return nil, err
	}
	for name, m := range d.maps {
		spec.Maps[name].MaxEntries, spec.Maps[name].ValueSize = m.MaxEntries(), m.ValueSize()
	}
	cellEnd := CellID((len(d.Regions[RegionCells]) - CellSlack) / SizeSmallCell)
	offsets, _ := findKernelOffsets() // see CheckPolicyWatch
	return spec, errors.Join(
		spec.Variables[VarCellEnd].Set(cellEnd),
		spec.Variables[VarIsPaired].Set(d.isPaired()),
		spec.Variables[VarCRCTables].Set(CRCTables()),
		spec.Variables[VarKernelOffsets].Set(offsets),
		spec.Variables[VarDaemonCPU].Set(d.maps[MapCPUs].MaxEntries()-1),
	)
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
