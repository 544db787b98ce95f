package bpf

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"ngaplb/internal/container"
)

// The pins of a state directory:
//
//	pins/                        a link into /sys/fs/bpf, or a bpffs that is mounted here
//	pins/layout-N/MAP            renamed into place when all are there
//	pins/layout-N/build-DIGEST/  the programs of one build
//	pins/layout-N/link-INDEX     an XDP attachment
//	pins/layout-N/link-tcx-INDEX a tcx attachment
const (
	systemBPFFS  = "/sys/fs/bpf"
	layoutPrefix = "layout-"
	buildPrefix  = "build-"
	linkPrefix   = "link-"
	unfinished   = "unfinished"
)

// WayOut ends the message about state that cannot be adopted.
const WayOut = "it is left as it was: run the release that made it, or remove it with `ngaplb cleanup`, which ends every association"

func pinRoot(stateDir string) string { return filepath.Join(stateDir, "pins") }

// Open adopts the datapath that is pinned for a state directory, with the sizes it has, or else
// makes and pins one. The caller must be the directory's only user.
func Open(stateDir string, limits Limits) (d *Datapath, adopted bool, err error) {
	root := pinRoot(stateDir)
	hasMounted, err := provideBPFFS(root)
	if err != nil {
		return nil, false, err
	}
	ours := filepath.Join(root, fmt.Sprint(layoutPrefix, LayoutVersion))
	layouts, _ := filepath.Glob(filepath.Join(root, layoutPrefix+"*"))
	if len(layouts) == 0 {
		d, err = createAndPin(ours, limits)
		if err == nil {
			d.HasMountedPins = hasMounted
		}
		return d, false, err
	}

	d = &Datapath{pins: ours}
	if layouts[0] != ours {
		err = fmt.Errorf("it has %s, and this build knows %s", filepath.Base(layouts[0]), filepath.Base(ours))
	} else {
		err = d.adopt(limits.Paired)
	}
	if err == nil {
		return d, true, nil
	}
	d.Close()
	return nil, false, fmt.Errorf("cannot adopt the state in %s: %w; %s", stateDir, err, WayOut)
}

// pinTogether pins a set of objects so that dir holds all of them or does not exist.
func pinTogether[T interface{ Pin(string) error }](dir string, objects map[string]T) error {
	scratch := filepath.Join(filepath.Dir(dir), unfinished)
	if err := errors.Join(os.RemoveAll(scratch), os.Mkdir(scratch, 0o700)); err != nil {
		return err
	}
	for name, object := range objects {
		if err := object.Pin(filepath.Join(scratch, name)); err != nil {
			return err
		}
	}
	return os.Rename(scratch, dir)
}

func createAndPin(dir string, limits Limits) (*Datapath, error) {
	d, err := Load(limits)
	if err != nil {
		return nil, err
	}
	d.pins = dir
	err = pinTogether(dir, d.maps)
	if err == nil {
		err = d.pinPrograms()
	}
	if err != nil {
		d.Close()
		return nil, fmt.Errorf("pinning the datapath: %w", err)
	}
	return d, nil
}

func (d *Datapath) buildDir() string {
	digest := sha256.Sum256(_Bytes)
	return filepath.Join(d.pins, fmt.Sprintf("%s%x%s", buildPrefix, digest[:8], d.pairSuffix()))
}

func (d *Datapath) pinnedBuilds() []string {
	dirs, _ := filepath.Glob(filepath.Join(d.pins, buildPrefix+"*"))
	return dirs
}

// pinPrograms spares a successor the wait for the verifier.
func (d *Datapath) pinPrograms() error {
	earlier := d.pinnedBuilds()
	err := pinTogether(d.buildDir(), map[string]*ebpf.Program{ProgRelay: d.Relay, ProgFanOut: d.FanOut, ProgTakeErrand: d.errand})
	for _, dir := range earlier {
		if err == nil {
			err = os.RemoveAll(dir)
		}
	}
	return err
}

func loadPinnedPrograms(dir string) (p Programs, ok bool) {
	var errRelay, errFanOut error
	p.Relay, errRelay = ebpf.LoadPinnedProgram(filepath.Join(dir, ProgRelay), nil)
	p.FanOut, errFanOut = ebpf.LoadPinnedProgram(filepath.Join(dir, ProgFanOut), nil)
	if errRelay != nil || errFanOut != nil {
		p.Close()
		return Programs{}, false
	}
	p.errand, _ = ebpf.LoadPinnedProgram(filepath.Join(dir, ProgTakeErrand), nil) // the first release has none
	return p, true
}

// Replace takes the programs from Verify in place of inherited ones. Attach then swaps them in.
func (d *Datapath) Replace(verified Programs) error {
	d.Programs.Close()
	d.Programs = verified
	d.Inherited = false
	return errors.Join(os.RemoveAll(d.buildDir()), d.pinPrograms())
}

// addShortcuts pins the one map that the first release did not have.
func (d *Datapath) addShortcuts() (*ebpf.Map, error) {
	spec, err := loadSpec()
	if err != nil {
		return nil, err
	}
	m, err := ebpf.NewMap(spec.Maps[MapShortcuts])
	if err != nil {
		return nil, err
	}
	return m, m.Pin(filepath.Join(d.pins, MapShortcuts))
}

func (d *Datapath) adoptMaps() error {
	d.maps = make(map[string]*ebpf.Map)
	for _, name := range sharedMaps {
		m, err := ebpf.LoadPinnedMap(filepath.Join(d.pins, name), nil)
		if name == MapShortcuts && errors.Is(err, fs.ErrNotExist) {
			m, err = d.addShortcuts()
		}
		if err != nil {
			return fmt.Errorf("its %s table: %w", name, err)
		}
		d.maps[name] = m
	}
	if err := d.mapRegions(); err != nil {
		return err
	}
	return d.adoptPair()
}

// OpenTables opens the maps that a state directory holds, without any program.
func OpenTables(stateDir string) (*Datapath, error) {
	d := &Datapath{pins: filepath.Join(pinRoot(stateDir), fmt.Sprint(layoutPrefix, LayoutVersion))}
	if err := d.adoptMaps(); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// IsPinned tells whether a state directory holds a datapath, of any layout.
func IsPinned(stateDir string) bool {
	layouts, _ := filepath.Glob(filepath.Join(pinRoot(stateDir), layoutPrefix+"*"))
	return layouts != nil
}

func (d *Datapath) adopt(isPaired bool) error {
	if err := d.adoptMaps(); err != nil {
		return err
	}
	if err := d.fitPair(isPaired); err != nil {
		return err
	}
	// Any build of one layout can work with any other's programs.
	for _, dir := range append([]string{d.buildDir()}, d.pinnedBuilds()...) {
		programs, ok := loadPinnedPrograms(dir)
		if ok {
			d.Programs = programs
			d.Inherited = dir != d.buildDir()
			return nil
		}
	}
	verified, err := d.Verify()
	if err != nil {
		return err
	}
	return d.Replace(verified)
}

// Remove detaches and unpins whatever a state directory holds, of any layout.
func Remove(stateDir string) error {
	root := pinRoot(stateDir)
	links, _ := filepath.Glob(filepath.Join(root, layoutPrefix+"*", linkPrefix+"*"))
	var errs []error
	for _, path := range links {
		errs = append(errs, removeLink(path))
	}
	errs = append(errs, removeIdleFilters())

	if target, err := os.Readlink(root); err == nil {
		if isBPFFS(target) {
			errs = append(errs, os.RemoveAll(target))
		}
	} else if isBPFFS(root) {
		// Emptied first, as another mount namespace may hold a copy of the mount. If it is a
		// container's volume, it may have other programs' pins too.
		layouts, _ := filepath.Glob(filepath.Join(root, layoutPrefix+"*"))
		for _, dir := range append(layouts, filepath.Join(root, unfinished)) {
			errs = append(errs, os.RemoveAll(dir))
		}
		if container.Inside() {
			return errors.Join(errs...) // removing the mount point would take the volume from other containers too
		}
		if err := unix.Unmount(root, unix.MNT_DETACH); err != nil {
			return errors.Join(errs...) // a daemon has given up the privilege for that; nothing of ours is in it
		}
	}
	if err := os.Remove(root); !errors.Is(err, fs.ErrNotExist) {
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// removeLink detaches at once. Unpinning alone would leave that to a kernel worker.
func removeLink(path string) error {
	l, err := link.LoadPinnedLink(path, nil)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(l.Detach(), l.Unpin(), l.Close())
}
