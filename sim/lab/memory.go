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
		first, _, _ := strings.Cut(line, " ")
		beginsMapping := !strings.HasSuffix(first, ":")
		if beginsMapping {
			isMap = strings.Contains(line, "bpf-map")
			continue
		}
		var kB int
		_, err := fmt.Sscanf(line, "Rss: %d", &kB)
		if err == nil && !isMap {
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
