package host

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"syscall"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/features"
	"golang.org/x/sys/unix"

	"ngaplb/internal/container"
)

type capabilities uint64

func capability(n int) capabilities { return 1 << n }

var needed = [...]struct {
	name   string
	number int
}{{"CAP_BPF", unix.CAP_BPF}, {"CAP_PERFMON", unix.CAP_PERFMON}, {"CAP_NET_ADMIN", unix.CAP_NET_ADMIN}, {"CAP_NET_RAW", unix.CAP_NET_RAW}}

func effectiveCapabilities() capabilities {
	var data [2]unix.CapUserData
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &data[0]) // failing, it leaves none
	return capabilities(data[1].Effective)<<32 | capabilities(data[0].Effective)
}

// CheckPrivileges names the capabilities that the process lacks, or what makes them void.
func CheckPrivileges() error {
	has := effectiveCapabilities()
	if has&capability(unix.CAP_SYS_ADMIN) != 0 {
		has |= capability(unix.CAP_BPF) | capability(unix.CAP_PERFMON)
	}
	var missing []string
	for _, c := range needed {
		if has&capability(c.number) == 0 {
			missing = append(missing, c.name)
		}
	}
	if missing != nil {
		return fmt.Errorf("missing privileges (%s): %s", strings.Join(missing, ", "), howToGetCapabilities())
	}
	if isBPFFiltered() {
		return errors.New("a seccomp filter forbids the bpf system call: allow it there, or give the container `--security-opt seccomp=unconfined` or CAP_SYS_ADMIN")
	}
	if isInUserNamespace() && features.HaveProgramType(ebpf.XDP) != nil {
		return errors.New("capabilities within a user namespace do not allow BPF: run as the host's root, and not in a rootless container")
	}
	return nil
}

func howToGetCapabilities() string {
	if container.Inside() {
		return "add them to the container; CAP_SYS_ADMIN can stand in for CAP_BPF and CAP_PERFMON"
	}
	return "run as root, with sudo"
}

// isBPFFiltered gives a command that does not exist, which the kernel itself would call invalid.
func isBPFFiltered() bool {
	const noSuchCommand = math.MaxInt32
	_, _, errno := unix.Syscall(unix.SYS_BPF, noSuchCommand, 0, 0)
	return errno == unix.EPERM
}

func isInUserNamespace() bool {
	const initialInode = 0xeffffffd // the kernel's PROC_USER_INIT_INO
	var namespace unix.Stat_t
	err := unix.Stat("/proc/self/ns/user", &namespace)
	return err == nil && namespace.Ino != initialInode
}

// DropPrivileges leaves every thread with the four capabilities that the daemon goes on needing.
// Only if it could not otherwise use one of its files does it keep the one that overrides file
// permissions.
func DropPrivileges(readable, writable []string) error {
	has := effectiveCapabilities()
	var keep capabilities
	for _, c := range needed {
		keep |= capability(c.number)
	}
	if keep&^has != 0 { // CAP_SYS_ADMIN stands in for some
		keep |= capability(unix.CAP_SYS_ADMIN)
	}
	if err := setCapabilities(keep&has, has); err != nil {
		return err
	}
	for mode, paths := range map[uint32][]string{unix.R_OK: readable, unix.W_OK: writable} {
		for _, path := range paths {
			if os.IsPermission(unix.Faccessat2(unix.AT_FDCWD, path, mode, unix.AT_EACCESS)) {
				keep |= capability(unix.CAP_DAC_OVERRIDE)
			}
		}
	}
	return setCapabilities(keep&has, keep&has)
}

func setCapabilities(effective, permitted capabilities) error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	data := [2]unix.CapUserData{
		{Effective: uint32(effective), Permitted: uint32(permitted)},
		{Effective: uint32(effective >> 32), Permitted: uint32(permitted >> 32)},
	}
	_, _, errno := syscall.AllThreadsSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&data)), 0)
	if errno != 0 {
		return fmt.Errorf("dropping capabilities, which needs a build without cgo: %w", errno)
	}
	return nil
}
