package bpf

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// Ring reads a BPF ring buffer in place. The ringbuf package would copy each record, and cannot
// wait for less than a millisecond or for anything but the ring.
type Ring struct {
	// FD is readable while the ring has records.
	FD                 int
	consumer, producer *atomic.Uint64
	writable, readOnly []byte
	data               []byte // mapped twice over, so that no record wraps
}

func openRing(m *ebpf.Map) (*Ring, error) {
	page := os.Getpagesize()
	r := &Ring{FD: m.FD()}
	var err1, err2 error
	r.writable, err1 = unix.Mmap(m.FD(), 0, page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	r.readOnly, err2 = unix.Mmap(m.FD(), int64(page), page+2*int(m.MaxEntries()), unix.PROT_READ, unix.MAP_SHARED)
	if err := errors.Join(err1, err2); err != nil {
		r.Close()
		return nil, fmt.Errorf("mapping %v: %w", m, err)
	}
	r.consumer = (*atomic.Uint64)(unsafe.Pointer(&r.writable[0]))
	r.producer = (*atomic.Uint64)(unsafe.Pointer(&r.readOnly[0]))
	r.data = r.readOnly[page:]
	return r, nil
}

// Records yields up to so many records. Each is valid until the next.
func (r *Ring) Records(most int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for at := r.consumer.Load(); most > 0 && at < r.producer.Load(); most-- {
			record := r.data[at&uint64(len(r.data)/2-1):]
			header := (*atomic.Uint32)(unsafe.Pointer(&record[0])).Load()
			if header&unix.BPF_RINGBUF_BUSY_BIT != 0 {
				return
			}
			length := uint64(header &^ unix.BPF_RINGBUF_DISCARD_BIT)
			isDiscarded := header&unix.BPF_RINGBUF_DISCARD_BIT != 0
			goOn := true
			if !isDiscarded {
				goOn = yield(record[unix.BPF_RINGBUF_HDR_SZ:][:length])
			}
			at += (unix.BPF_RINGBUF_HDR_SZ + length + 7) &^ 7
			r.consumer.Store(at)
			if !goOn {
				return
			}
		}
	}
}

// Empty tells whether there is nothing to read.
func (r *Ring) Empty() bool { return r.consumer.Load() == r.producer.Load() }

// Positions are the octets ever read and ever written.
func (r *Ring) Positions() (read, written uint64) { return r.consumer.Load(), r.producer.Load() }

// Close unmaps the ring.
func (r *Ring) Close() {
	_ = unix.Munmap(r.writable)
	_ = unix.Munmap(r.readOnly)
}
