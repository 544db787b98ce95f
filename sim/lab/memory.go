package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Memory is the daemon's in octets: all of its BPF maps, touched or not, and the rest of what it
// has resident, its code included.
func (d *Daemon) Memory() (total int) {
	smaps, _ := os.ReadFile(fmt.Sprintf("/proc/%d/smaps", d.PID()))
	isMap := false
	for line := range strings.Lines(string(smaps)) {
		var kB int
		if first, _, _ := strings.Cut(line, " "); !strings.HasSuffix(first, ":") {
			isMap = strings.Contains(line, "bpf-map")
		} else if _, err := fmt.Sscanf(line, "Rss: %d", &kB); err == nil && !isMap {
			total += kB << 10
		}
	}
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fdinfo/*", d.PID()))
	for _, path := range descriptors {
		info, _ := os.ReadFile(path)
		var size int
		_, after, _ := strings.Cut(string(info), "memlock:")
		_, _ = fmt.Sscan(after, &size) // only BPF objects have it
		total += size
	}
	return total
}
