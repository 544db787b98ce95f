package ctrl

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/container"
	"ngaplb/internal/netfilter"
)

// poolVersion numbers the format of pool.json.
const poolVersion = 1

type poolFile struct {
	Version int `json:"version"`
	relay.Pool
}

// warnOfPassingState is for a container whose successor could not adopt what it leaves.
func (d *daemon) warnOfPassingState() {
	if !container.Inside() {
		return
	}
	const cost = ", so replacing the container would end every association"
	if d.datapath.HasMountedPins {
		d.warnings.raise("pins", "the datapath's pins end with this container"+cost,
			"stop it with SIGINT, and start it with a directory of the host's /sys/fs/bpf on "+filepath.Join(d.state.path, "pins"))
	}
	if container.IsOnRoot(d.state.path) {
		d.warnings.raise("state", "state_dir ends with this container"+cost+", and could leave a datapath that `cleanup` cannot find",
			"stop it with SIGINT, and start it with a volume on "+d.state.path)
	}
}

// stateDir is the state directory, while this process holds its lock.
type stateDir struct {
	path  string
	lock  *os.File
	saved []byte
}

func lockState(path string) (*stateDir, error) {
	if err := host.CheckPrivileges(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(path, 0o755); err != nil {
		return nil, fmt.Errorf("state_dir: %w", err)
	}
	lock, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("state_dir: %w", err)
	}
	isLocked := waitForLock(lock)
	if !isLocked {
		_ = lock.Close()
		return nil, fmt.Errorf("another ngaplb is already running on %s: stop it first, or set another state_dir", path)
	}
	return &stateDir{path: path, lock: lock}, nil
}

// waitForLock tries for a while: a predecessor that was killed a moment ago holds the lock until
// the kernel has torn it down.
func waitForLock(file *os.File) (isLocked bool) {
	deadline := time.Now().Add(time.Second)
	for {
		if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err == nil {
			return true
		}
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(2 * time.Millisecond)
	}
}

func (s *stateDir) unlock() { _ = s.lock.Close() }

func (s *stateDir) poolPath() string { return filepath.Join(s.path, "pool.json") }

func (s *stateDir) loadPool() (relay.Pool, error) {
	var file poolFile
	data, err := os.ReadFile(s.poolPath())
	isLostToPowerCut := err == nil && len(data) == 0 && !bpf.IsPinned(s.path)
	if errors.Is(err, fs.ErrNotExist) || isLostToPowerCut {
		return file.Pool, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err == nil && file.Version != poolVersion {
		err = fmt.Errorf("it has version %d, and this build knows %d", file.Version, poolVersion)
	}
	if err == nil {
		err = file.Check()
	}
	if err != nil {
		return file.Pool, fmt.Errorf("cannot adopt %s: %w; %s", s.poolPath(), err, bpf.WayOut)
	}
	return file.Pool, nil
}

func (s *stateDir) savePool(pool relay.Pool) error {
	data, err := json.Marshal(poolFile{poolVersion, pool})
	if err != nil || bytes.Equal(data, s.saved) {
		return err
	}
	// No fsync: the pins that it goes with do not outlive the kernel either.
	if err := os.WriteFile(s.poolPath()+".new", data, 0o600); err != nil {
		return err
	}
	if err := os.Rename(s.poolPath()+".new", s.poolPath()); err != nil {
		return err
	}
	s.saved = data
	return nil
}

// clear detaches the datapath and removes all state.
func (s *stateDir) clear() error {
	errRest := s.clearAllButGuard()
	errGuard := netfilter.RemoveGuard(s.path)
	return errors.Join(errRest, errGuard)
}

func (s *stateDir) clearAllButGuard() error {
	return errors.Join(
		bpf.Remove(s.path),
		os.RemoveAll(s.poolPath()),
		os.RemoveAll(s.poolPath()+".new"),
	)
}
