// Package doctor checks that a host and its AMFs are fit for a configuration. It changes nothing.
package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
)

// Result is how a check came out.
type Result string

// The results.
const (
	OK      Result = "ok"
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
	if e.running = err == nil; e.running {
		e.note("daemon", OK, fmt.Sprintf("running as process %d, health %s", status.PID, status.Health), "")
	} else {
		e.note("daemon", OK, "none is running on "+cfg.ControlSocket, "")
	}
	amfs := e.resolve()
	e.checkInterfaces(amfs)
	if e.running {
		for _, w := range status.Warnings {
			e.note("daemon", Warning, w.Problem, w.Fix)
		}
		e.askDaemon(client)
	} else {
		e.probe(amfs)
	}
	return e.findings
}

func (e *examination) checkInterfaces(amfs []target) {
	var addrs []netip.Addr
	for _, amf := range amfs {
		addrs = append(addrs, amf.Addr())
	}
	survey, err := host.Look(e.ListenAddrs(), addrs, e.Interfaces, nil)
	if err != nil {
		e.noteError("interfaces", err, "")
	}
	if survey == nil {
		return
	}
	for _, addr := range e.ListenAddrs() {
		if slices.Contains(survey.Present, addr) {
			e.note("listen", OK, addr.String(), "")
		} else {
			e.note("listen", Failed, fmt.Sprintf("this host does not have the address %v", addr), "add it with `ip address add`, or correct `listen`; on a standby this is as it should be")
		}
	}
	for _, i := range survey.Interfaces {
		e.checkInterface(i)
	}
}

func (e *examination) checkInterface(i host.Interface) {
	check, mode := "interface "+i.Name, ctrl.ModeFor(e.XDPMode, i)
	switch {
	case i.Program != 0 && !bpf.IsAttached(e.StateDir, i.Index) && e.privileged:
		e.note(check, Failed, fmt.Sprintf("it has another XDP program (id %d)", i.Program), "stop that program's owner; `ip link show "+i.Name+"` names it")
	case !i.Up:
		e.note(check, Failed, "it is down, or has no carrier", "run `ip link set "+i.Name+" up`, and check the other end")
	case i.Veth && mode == bpf.Native:
		e.note(check, Warning, "native XDP on a veth loses every packet unless its peer has GRO or an XDP program", "run `ethtool -K PEER gro on` at the other end, or set `xdp_mode: auto`")
	case mode == bpf.Generic || i.Software:
		e.note(check, OK, "generic XDP", "")
	default:
		e.note(check, OK, "native XDP if its driver has it, else generic", "")
	}
	if i.Offloaded {
		e.note(check, OK, "offloads: zero checksums and GSO packets from Linux peers are accepted", "")
	}
	switch {
	case i.MTU < 1280:
		e.note(check, Warning, fmt.Sprintf("MTU %d: many messages will be fragmented, which only the daemon does", i.MTU), "raise the MTU to 1500")
	case i.MTU > 3400 && mode != bpf.Generic && !i.Software:
		e.note(check, Warning, fmt.Sprintf("MTU %d: most drivers refuse native XDP with jumbo frames", i.MTU), "lower the MTU to 1500, the most that ngaplb sends")
	default:
		e.note(check, OK, fmt.Sprint("MTU ", i.MTU), "")
	}
}

func (e *examination) askDaemon(client *api.Client) {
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
