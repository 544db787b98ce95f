package bpf

import (
	"encoding/binary"
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"
)

// testRun is the kernel's bpf_attr for BPF_PROG_TEST_RUN, as far as an errand needs it.
// Program.Run would allocate.
type testRun struct {
	program, result uint32
	sizeIn, sizeOut uint32
	in              unsafe.Pointer
	_               [8 - unsafe.Sizeof(uintptr(0))]byte
	_               [56]byte // the kernel writes to some of the rest
}

// RunErrand has the kernel take the packets that it has parked, and then send what is due on some
// associations. At a tick, nothing of theirs may go on waiting. If it fails, the caller must send
// for them itself. Only the daemon may call it, and only between its steps.
func (p *Programs) RunErrand(ids []AssociationID, isTick bool) (sentAll bool) {
	sentAll = true
	for {
		errand := Errand{IsTick: isTick}
		errand.Count = uint8(copy(errand.Associations[:], ids))
		result, errno := p.run(&errand)
		sentAll = sentAll && errno == 0 && result == ErrandResultDone
		ids = ids[errand.Count:]
		if len(ids) == 0 {
			return sentAll
		}
	}
}

// ErrNoErrands is for the programs of a release that has none.
var ErrNoErrands = errors.New("these programs take no errands")

// CheckErrands tells why RunErrand can never succeed, or gives nil.
func (p *Programs) CheckErrands() error {
	if p.errand == nil {
		return ErrNoErrands
	}
	if _, errno := p.run(&Errand{}); errno != 0 {
		return errno
	}
	return nil
}

func (p *Programs) run(errand *Errand) (ErrandResult, unix.Errno) {
	if p.errand == nil {
		return ErrandResultUnsent, unix.EBADF
	}
	const etherTypeAt = 12
	binary.BigEndian.PutUint16(errand.Ethernet[etherTypeAt:], etherTypeOrder) // its frames then look like an order's
	attributes := testRun{program: uint32(p.errand.FD()), sizeIn: uint32(unsafe.Sizeof(*errand)), in: unsafe.Pointer(errand)}
	_, _, errno := unix.RawSyscall(unix.SYS_BPF, unix.BPF_PROG_TEST_RUN, uintptr(unsafe.Pointer(&attributes)), unsafe.Sizeof(attributes))
	return ErrandResult(attributes.result), errno
}
