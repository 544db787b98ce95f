package bench

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// cpuID is the kernel's number for a CPU.
type cpuID int

// confinement keeps this process to some of its CPUs. The processes that it starts inherit that, and
// Go derives their GOMAXPROCS from it. A veth's softirq work stays on the sender's CPU.
type confinement struct {
	allowed, inUse []cpuID
	formerProcs    int
}

func newConfinement() (*confinement, error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		return nil, fmt.Errorf("reading the CPU affinity: %w", err)
	}
	c := &confinement{formerProcs: runtime.GOMAXPROCS(0)}
	for cpu := 0; len(c.allowed) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			c.allowed = append(c.allowed, cpuID(cpu))
		}
	}
	return c, nil
}

// confine takes the last CPUs, since the first tends to have the host's interrupts.
func (c *confinement) confine(count int) error {
	c.inUse = c.allowed[len(c.allowed)-count:]
	runtime.GOMAXPROCS(count)
	var set unix.CPUSet
	for _, cpu := range c.inUse {
		set.Set(int(cpu))
	}
	// A thread that is yet to be moved may start another.
	moved := make(map[int]bool)
	for before := -1; len(moved) > before; {
		before = len(moved)
		if err := moveThreads(&set, moved); err != nil {
			return fmt.Errorf("setting the CPU affinity: %w", err)
		}
	}
	return nil
}

func moveThreads(to *unix.CPUSet, moved map[int]bool) error {
	threads, err := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name()) // the kernel names them by number
		moved[id] = true
		if err := unix.SchedSetaffinity(id, to); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return err
}

func (c *confinement) lift() {
	_ = c.confine(len(c.allowed)) // the measurements are over
	runtime.GOMAXPROCS(c.formerProcs)
}
