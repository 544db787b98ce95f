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

// idleTime is summed over these CPUs. The kernel measures it, whereas it only samples busy time.
func idleTime(cpus []cpuID) (total time.Duration) {
	stat := procFile("/proc/stat")
	for _, cpu := range cpus {
		var user, nice, system, idle, iowait int64
		_, times, _ := strings.Cut(stat, fmt.Sprintf("\ncpu%d ", cpu))
		_, _ = fmt.Sscan(times, &user, &nice, &system, &idle, &iowait)
		total += time.Duration(idle+iowait) * 10 * time.Millisecond
	}
	return total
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
