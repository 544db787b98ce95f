package host

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// KernelRelease is the running kernel's version.
func KernelRelease() string {
	var name unix.Utsname
	_ = unix.Uname(&name) // cannot fail
	return unix.ByteSliceToString(name.Release[:])
}

// CheckKernel refuses a release older than the datapath needs.
func CheckKernel(release string) error {
	var major, minor int
	_, err := fmt.Sscanf(release, "%d.%d", &major, &minor)
	isTooOld := slices.Compare([]int{major, minor}, []int{6, 1}) < 0
	if err == nil && isTooOld {
		return fmt.Errorf("this kernel is %s, and ngaplb needs Linux 6.1 or later", release)
	}
	return nil
}
