package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"ngaplb/ctrl/host"
)

func procFile(path string) string {
	text, _ := os.ReadFile(path) // without /proc, the figures are zero
	return string(text)
}

var modelName = regexp.MustCompile(`model name\s*: (.*)`)

func cpuCount() int { return strings.Count(procFile("/proc/stat"), "\ncpu") }

func describeMachine() string {
	model := append(modelName.FindStringSubmatch(procFile("/proc/cpuinfo")), "", "unknown")[1]
	return fmt.Sprintf("%d CPUs, %s, Linux %s", cpuCount(), model, host.KernelRelease())
}

// idleTime is summed over the CPUs. The kernel measures it, whereas it only samples busy time.
func idleTime() time.Duration {
	var user, nice, system, idle, iowait int64
	_, _ = fmt.Sscanf(procFile("/proc/stat"), "cpu %d %d %d %d %d", &user, &nice, &system, &idle, &iowait)
	return time.Duration(idle+iowait) * 10 * time.Millisecond
}

// processTime is the time that a process's threads have run.
func processTime(pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, path := range threads {
		first, _, _ := strings.Cut(procFile(path), " ")
		ns, _ := strconv.ParseInt(first, 10, 64)
		total += time.Duration(ns)
	}
	return total
}
