package ctrl

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"
)

// callQueue brings functions from other goroutines to the loop's.
type callQueue struct {
	waiting chan func()
	ended   chan struct{}
	wakeMu  sync.Mutex
	wakeFD  int // an eventfd, which the loop polls
}

var errStopping = errors.New("the daemon is stopping")

func (q *callQueue) open() (err error) {
	q.waiting = make(chan func(), 16)
	q.ended = make(chan struct{})
	q.wakeFD, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	return err
}

func (q *callQueue) close() {
	close(q.ended)
	q.wakeMu.Lock()
	defer q.wakeMu.Unlock()
	_ = unix.Close(q.wakeFD)
	q.wakeFD = -1
}

// do queues f, and waits until it has run or the loop has ended.
func (q *callQueue) do(f func()) error {
	done := make(chan struct{})
	call := func() {
		f()
		close(done)
	}
	select {
	case q.waiting <- call:
	case <-q.ended:
		return errStopping
	}
	q.wake()
	select {
	case <-done:
		return nil
	case <-q.ended:
		return errStopping
	}
}

func (q *callQueue) wake() {
	q.wakeMu.Lock()
	defer q.wakeMu.Unlock()
	_, _ = unix.Write(q.wakeFD, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // the next tick would find the call too
}

func (q *callQueue) clearWake() {
	var count [8]byte
	_, _ = unix.Read(q.wakeFD, count[:])
}

func (q *callQueue) isEmpty() bool { return len(q.waiting) == 0 }

// runOne runs the oldest call, if there is any.
func (q *callQueue) runOne() {
	if !q.isEmpty() {
		call := <-q.waiting
		call()
	}
}
