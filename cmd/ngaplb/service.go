package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"

	"ngaplb/bpf"
	"ngaplb/ctrl"
	"ngaplb/ctrl/config"
)

// The packaged service leaves links in the default state directory, so that `ctl` and `cleanup`
// find a daemon with other places, even once its configuration has changed or is broken.
var (
	runtimeDir = config.Default().StateDir
	stateLink  = filepath.Join(runtimeDir, "state_dir")
	socketLink = filepath.Join(runtimeDir, "ctl.sock")
)

func isService() bool { return os.Getenv("RUNTIME_DIRECTORY") == runtimeDir }

func tellSystemdReady() { _, _ = daemon.SdNotify(false, daemon.SdNotifyReady) } // without systemd it does nothing

func runService(options ctrl.Options) error {
	cfg, err := options.Load()
	if err != nil {
		return err
	}
	if err := linkService(cfg); err != nil {
		return err
	}
	return explainSandbox(ctrl.Run(options))
}

// cleanUpService removes what the service's last daemon left, wherever that was.
func cleanUpService() error {
	stateDir, err := os.Readlink(stateLink)
	if err != nil {
		return nil // there was none
	}
	if err := ctrl.Cleanup(config.At(stateDir, "")); err != nil {
		return err
	}
	unlinkService()
	return nil
}

// linkService refuses a new state_dir while the last one holds a datapath, which would take the peers' packets.
func linkService(cfg *config.Config) error {
	last, err := os.Readlink(stateLink)
	if err != nil {
		last = runtimeDir
	}
	if bpf.IsPinned(last) && !isSameFile(last, cfg.StateDir) {
		return fmt.Errorf("state_dir has changed, and %s still holds a datapath: run `systemctl stop ngaplb`, which ends every association, and start again", last)
	}
	unlinkService()
	stateDir, errState := filepath.Abs(cfg.StateDir)
	socket, errSocket := filepath.Abs(cfg.ControlSocket)
	if err := errors.Join(errState, errSocket, os.Symlink(stateDir, stateLink)); err != nil {
		return err
	}
	isDefaultSocket := isSameFile(filepath.Dir(socket), runtimeDir) && filepath.Base(socket) == filepath.Base(socketLink)
	if !isDefaultSocket {
		_ = os.Remove(socketLink) // the socket of a daemon that was killed
		return os.Symlink(socket, socketLink)
	}
	return nil
}

func unlinkService() {
	for _, path := range []string{stateLink, socketLink} {
		if _, err := os.Readlink(path); err == nil {
			_ = os.Remove(path) // if it stays, making it again fails
		}
	}
}

func isSameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// explainSandbox adds the fix to an error that the unit's sandbox causes.
func explainSandbox(err error) error {
	if errors.Is(err, syscall.EROFS) {
		return fmt.Errorf("%w; make that directory, and add it to ReadWritePaths with `systemctl edit ngaplb`", err)
	}
	return err
}
