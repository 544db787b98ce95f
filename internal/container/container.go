// Package container tells what running in a container means for the daemon's state.
package container

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Inside tells whether this process is what a container was started for, so that the container's
// own files and mounts end with it. A shell in a long-lived container does not count.
func Inside() bool { return os.Getpid() == 1 || os.Getenv("container") != "" }

// IsOnRoot tells whether a path, which need not exist yet, lies on the mount of the root directory
// and not on a volume.
func IsOnRoot(path string) bool {
	root, errRoot := mountOf("/")
	path, errPath := filepath.Abs(path)
	if errRoot != nil || errPath != nil {
		return false
	}
	for {
		mount, err := mountOf(path)
		if err == nil {
			return mount == root
		}
		path = filepath.Dir(path)
	}
}

type mountID uint64

func mountOf(path string) (mountID, error) {
	var stat unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_MNT_ID, &stat)
	return mountID(stat.Mnt_id), err
}
