package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// withShortPath calls use with a name for path that fits a socket address, however deep it lies.
func withShortPath[T any](path string, use func(string) (T, error)) (none T, err error) {
	if len(path) < 100 {
		return use(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return none, err
	}
	defer func() { _ = dir.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}

func dial(ctx context.Context, path string) (net.Conn, error) {
	return withShortPath(path, func(path string) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "unix", path) })
}

// Listen makes the control socket, for its owner alone or also for a group. The caller removes it.
func Listen(path, group string) (net.Listener, error) {
	gid := -1
	if group != "" {
		number := group
		if found, err := user.LookupGroup(group); err == nil {
			number = found.Gid
		}
		var err error
		gid, err = strconv.Atoi(number)
		if err != nil {
			return nil, fmt.Errorf("control_group: this host has no group %q: create it with groupadd", group)
		}
	}
	if conn, err := dial(context.Background(), path); err == nil {
		_ = conn.Close()
		return nil, fmt.Errorf("another ngaplb is already running on %s: stop it, or set another control_socket", path)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path) // a predecessor's
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}

	// The file takes the socket's mode, so it is never open to others, even briefly.
	private := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		var errChmod error
		errControl := c.Control(func(fd uintptr) { errChmod = syscall.Fchmod(int(fd), 0o600) })
		return errors.Join(errControl, errChmod)
	}}
	listener, err := withShortPath(path, func(path string) (net.Listener, error) { return private.Listen(context.Background(), "unix", path) })
	if err != nil {
		return nil, fmt.Errorf("control_socket: %w", err)
	}
	listener.(*net.UnixListener).SetUnlinkOnClose(false)
	if gid >= 0 {
		errOwner := os.Chown(path, -1, gid)
		errMode := os.Chmod(path, 0o660)
		if err := errors.Join(errOwner, errMode); err != nil {
			errClose := listener.Close()
			return nil, errors.Join(fmt.Errorf("control_group: %w", err), errClose)
		}
	}
	return listener, nil
}
