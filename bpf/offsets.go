package bpf

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/btf"
	"github.com/cilium/ebpf/features"
)

// CheckPolicyWatch says why XDP cannot notice by itself that the IPsec policies have changed. It
// then relies on the daemon to tell it.
func CheckPolicyWatch() error {
	_, err := findKernelOffsets()
	return err
}

// findKernelOffsets is for src/ipsec.h. Relocations would do the same, but fail the whole load on
// a kernel without BTF.
func findKernelOffsets() (KernelOffsets, error) {
	if err := features.HaveProgramHelper(ebpf.XDP, asm.FnProbeReadKernel); err != nil {
		return KernelOffsets{}, fmt.Errorf("XDP may not read the kernel's memory: %w", err)
	}
	kernel, err := btf.LoadKernelSpec()
	if err != nil {
		return KernelOffsets{}, fmt.Errorf("the kernel has no BTF: %w", err)
	}
	var errs []error
	find := func(path string) uint32 {
		offset, err := offsetOf(kernel, path)
		errs = append(errs, err)
		return offset
	}
	offsets := KernelOffsets{
		Known:             1,
		QueueInBuffer:     find("xdp_buff.rxq"),
		DeviceInQueue:     find("xdp_rxq_info.dev"),
		NetInDevice:       find("net_device.nd_net.net"),
		NewestPolicyInNet: find("net.xfrm.policy_all.next"),
		PolicyCountsInNet: find("net.xfrm.policy_count"),
	}
	if err := errors.Join(errs...); err != nil {
		return KernelOffsets{}, err
	}
	return offsets, nil
}

// offsetOf follows a path such as STRUCT.MEMBER.MEMBER.
func offsetOf(kernel *btf.Spec, path string) (offset uint32, err error) {
	names := strings.Split(path, ".")
	var outer *btf.Struct
	if err := kernel.TypeByName(names[0], &outer); err != nil {
		return 0, err
	}
	var within btf.Type = outer
	for _, name := range names[1:] {
		member, ok := memberOf(within, name)
		if !ok {
			return 0, fmt.Errorf("the kernel has no %s", path)
		}
		offset += member.Offset.Bytes()
		within = member.Type
	}
	return offset, nil
}

func memberOf(t btf.Type, name string) (btf.Member, bool) {
	if s, ok := btf.UnderlyingType(t).(*btf.Struct); ok {
		for _, member := range s.Members {
			if member.Name == name {
				return member, true
			}
		}
	}
	return btf.Member{}, false
}
