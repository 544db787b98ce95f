// Package doctor checks that a host and its AMFs are fit for a configuration. It changes nothing.
package doctor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
)

// Result is how a check came out.
type Result string

// The results.
const (
	OK      Result = "ok"
	Note    Result = "note" // nothing is wrong, but it is worth knowing
	Warning Result = "warning"
	Failed  Result = "failed"
)

// Finding is one check.
type Finding struct {
	Check  string `json:"check"`
	Result Result `json:"result"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

type examination struct {
	*config.Config
	findings   []Finding
	privileged bool
	running    bool
	pairStatus *api.Pair // the running daemon's, if it has one
	router     *hostnet.Router
}

func (e *examination) note(check string, result Result, detail, fix string) {
	e.findings = append(e.findings, Finding{check, result, detail, fix})
}

// noteError takes an error that ends with its own fix.
func (e *examination) noteError(check string, err error, otherwise string) {
	if err != nil {
		e.note(check, Failed, err.Error(), "")
	} else {
		e.note(check, OK, otherwise, "")
	}
}

// Examine runs every check.
func Examine(cfg *config.Config) []Finding {
	e := &examination{Config: cfg}
	e.noteError("kernel", host.CheckKernel(host.KernelRelease()), "Linux "+host.KernelRelease())
	err := host.CheckPrivileges()
	e.privileged = err == nil
	e.noteError("privileges", err, "all that are needed")

	client := api.NewClient(cfg.ControlSocket)
	status, err := client.Status()
	e.running = err == nil
	e.pairStatus = status.Pair
	if e.running {
		e.note("daemon", OK, fmt.Sprintf("running as process %d, health %s", status.PID, status.Health), "")
	} else {
		e.checkLeftovers()
	}
	if err := e.resolveOwn(); err != nil {
		for _, line := range strings.Split(err.Error(), "\n") {
			e.note("config", Failed, line, "")
		}
		return e.findings
	}
	asker, err := hostnet.NewAsker()
	if err == nil {
		defer asker.Close()
		asker.TrafficClass = cfg.SCTP.DSCP.TrafficClass()
		err = e.readHost(asker)
	}
	if err != nil {
		e.noteError("network", err, "")
		return e.findings
	}

	amfs := e.resolveAMFs()
	e.checkAddresses()
	e.checkInterfaces(amfs)
	e.checkPolicyWatch()
	e.checkPair(amfs)
	e.checkInstances()
	if e.running {
		e.askDaemon(client, status)
	} else {
		e.checkFirewall()
		e.checkWays(amfs)
		e.probe(amfs)
	}
	return e.findings
}

// FindingsOf gives the warnings about a configuration as findings.
func FindingsOf(warnings []config.Warning) (findings []Finding) {
	for _, w := range warnings {
		findings = append(findings, Finding{"config", Warning, w.Problem, w.Fix})
	}
	return findings
}

// resolveOwn has the other checks see addresses in place of interfaces and wildcards.
func (e *examination) resolveOwn() error {
	resolved, resolutions, err := e.Resolve()
	if err != nil {
		return err
	}
	e.Config = resolved
	for _, r := range resolutions {
		e.note("config", OK, r.String(), "")
	}
	return nil
}

// checkLeftovers is for when no daemon answers.
func (e *examination) checkLeftovers() {
	if bpf.IsPinned(e.StateDir) {
		e.note("daemon", Failed, fmt.Sprintf("none answers on %s, and a datapath is left in %s: it relays, but takes no new gNB and recovers no loss", e.ControlSocket, e.StateDir),
			"start ngaplb, which adopts it, or remove it with `ngaplb cleanup`")
	} else {
		e.note("daemon", OK, "none is running on "+e.ControlSocket, "")
	}
}

func (e *examination) askDaemon(client *api.Client, status api.Status) {
	for _, w := range status.Warnings {
		e.note("daemon", Warning, w.Problem, w.Fix)
	}
	if status.FastPath {
		for _, reason := range slices.Sorted(maps.Keys(status.ThroughStack)) {
			e.note("way", Note, fmt.Sprintf("the host's stack carries %d of the associations: %s", status.ThroughStack[reason], reason), "")
		}
	}
	if status.Pair != nil && !status.Pair.Serving {
		e.noteAMFsUntried()
		return
	}
	amfs, err := client.AMFs()
	if err != nil {
		e.noteError("AMFs", err, "")
	}
	for _, a := range amfs {
		if a.State == api.AMFDown || a.State == api.AMFRefusing {
			e.note("AMF "+a.Name, Failed, fmt.Sprintf("%s: %s", a.State, a.LastError), "see the daemon's warning above")
		} else {
			e.note("AMF "+a.Name, OK, strings.TrimSpace(fmt.Sprint(a.State, " ", strings.Join(a.GUAMIs, " "))), "")
		}
	}
}
