package ctrl

import (
	"errors"
	"io/fs"
	"os"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/pair"
	"ngaplb/sctp/chunk"
)

// Cleanup removes whatever a daemon with this configuration has left, and tells its peers.
func Cleanup(cfg *config.Config) error {
	if _, err := os.Stat(cfg.StateDir); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	state, err := lockState(cfg.StateDir)
	if err != nil {
		return err
	}
	defer state.unlock()
	if info, err := os.Lstat(cfg.ControlSocket); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(cfg.ControlSocket) // the next daemon would replace it anyway
	}
	_ = abortAll(cfg.StateDir, cfg.SCTP.DSCP) // peers that are not told find out by their heartbeats
	return state.clear()
}

// abortAll sends an ABORT for each association that a state directory holds, unless the other host
// of its pair has them.
func abortAll(stateDir string, dscp config.DSCP) error {
	datapath, err := bpf.OpenTables(stateDir)
	if err != nil {
		return err
	}
	defer datapath.Close()
	if pair.IsLeftToOther(datapath.Pair) {
		return nil
	}
	guard, err := netfilter.OpenGuard(stateDir)
	if err != nil {
		return err
	}
	defer guard.Close()
	if err := guard.Set(netfilter.Services{}); err != nil {
		return err
	}
	network, err := host.Open(nil)
	if err != nil {
		return err
	}
	defer network.Close()
	network.SetTrafficClass(dscp.TrafficClass())

	associations := shm.Associations(datapath.Regions)
	for i := range associations {
		if a := &associations[i]; a.State > bpf.StateCookieWait {
			header := chunk.Header{SrcPort: a.LocalPort, DstPort: a.PeerPort, Tag: a.PeerTag}
			abort := chunk.Append(header.Append(nil), chunk.Abort, 0, chunk.AppendParameter(nil, chunk.UserAbort, nil))
			path := &a.Paths[a.LivePath%bpf.MaxPaths]
			network.Send(path.Local.Addr(), path.Peer.Addr(), bpf.MaxMTU, chunk.Seal(abort))
		}
	}
	network.Flush()
	return nil
}
