package bpf

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

func isBPFFS(path string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(path, &stat) == nil && stat.Type == unix.BPF_FS_MAGIC
}

// HasBPFFS tells whether a state directory's pins have a place without ngaplb mounting one.
func HasBPFFS(stateDir string) bool { return isBPFFS(pinRoot(stateDir)) || isBPFFS(systemBPFFS) }

// provideBPFFS prefers the system's bpffs: it outlives a service's private mount namespace, and
// leaves nothing to unmount.
func provideBPFFS(root string) error {
	if isBPFFS(root) {
		return nil
	}
	if err := os.Remove(root); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	isMounted := mountSystemBPFFS()
	if isMounted {
		dir := filepath.Join(systemBPFFS, "ngaplb-"+strings.ToLower(rand.Text()[:10]))
		if err := os.Mkdir(dir, 0o700); err == nil {
			return os.Symlink(dir, root)
		}
	}
	if err := os.Mkdir(root, 0o700); err != nil {
		return err
	}
	if err := mountBPFFS(root); err != nil {
		return fmt.Errorf("no writable bpffs on %s, and mounting one on %s failed (%w): run `mount -t bpf bpf %[1]s`, or give a container a directory of the host's %[1]s as %[2]s", systemBPFFS, root, err)
	}
	return nil
}

// mountSystemBPFFS mounts a bpffs in the usual place if there is none, as other BPF tools do.
func mountSystemBPFFS() bool {
	// Two at once would hide each other's.
	if parent, err := os.Open(filepath.Dir(systemBPFFS)); err == nil {
		defer func() { _ = parent.Close() }()
		_ = unix.Flock(int(parent.Fd()), unix.LOCK_EX)
	}
	if isBPFFS(systemBPFFS) {
		return true
	}
	err := mountBPFFS(systemBPFFS)
	return err == nil
}

func mountBPFFS(path string) error {
	return unix.Mount("bpf", path, "bpf", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "mode=0700")
}
