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

	"ngaplb/internal/container"
)

func isBPFFS(path string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(path, &stat) == nil && stat.Type == unix.BPF_FS_MAGIC
}

// provideBPFFS prefers the system's bpffs: it outlives a service's private mount namespace, and
// leaves nothing to unmount. It tells whether it had to mount one.
func provideBPFFS(root string) (hasMounted bool, err error) {
	if isBPFFS(root) {
		return false, nil
	}
	if err := os.Remove(root); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	hasMounted = !isBPFFS(systemBPFFS)
	isMounted := mountSystemBPFFS()
	if isMounted {
		dir := filepath.Join(systemBPFFS, "ngaplb-"+strings.ToLower(rand.Text()[:10]))
		if err := os.Mkdir(dir, 0o700); err == nil {
			return hasMounted, os.Symlink(dir, root)
		}
	}
	if err := os.Mkdir(root, 0o700); err != nil {
		return false, err
	}
	if err := mountBPFFS(root); err != nil {
		return false, fmt.Errorf("no writable bpffs on %s, and mounting one on %s failed (%w): %s", systemBPFFS, root, err, howToGetBPFFS(root))
	}
	return true, nil
}

func howToGetBPFFS(root string) string {
	if container.Inside() {
		return fmt.Sprintf("mount a directory of the host's %s on %s", systemBPFFS, root)
	}
	return fmt.Sprintf("run `mount -t bpf bpf %s`", systemBPFFS)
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
