package ctrl

import (
	"fmt"
	"net"
	"net/netip"

	"ngaplb/ctrl/config"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/udpsock"
)

// instances is the daemon's end of the channel to the other instances.
type instances struct {
	key       config.Key
	socket    *udpsock.Socket // nil without `instances`
	lateError error
}

// openInstances runs once, before the first relay is made.
func (d *daemon) openInstances() error { return d.configureInstances(d.config) }

// configureInstances reads the key, and moves the socket if it must. If it fails, nothing has changed.
func (d *daemon) configureInstances(cfg *config.Config) error {
	if cfg.Instances == nil {
		d.closeInstances()
		return nil
	}
	key, err := config.ReadKey(cfg.Instances.KeyFile)
	if err != nil {
		return fmt.Errorf("instances.key_file: %w", err)
	}
	own, _ := cfg.Instances.EndOf(*cfg.Instance) // the parser has seen to that
	if err := d.listenForInstances(own); err != nil {
		return fmt.Errorf("cannot listen for the other instances: %w; choose a free instances.port", err)
	}
	d.instances.key = key
	return nil
}

func (d *daemon) listenForInstances(at netip.AddrPort) error {
	if present := d.instances.socket; present != nil && present.Local == at {
		return nil
	}
	socket, err := udpsock.Open(at)
	if err != nil {
		return err
	}
	d.closeInstances()
	d.instances.socket = socket
	go socket.Serve(d.takeDatagrams)
	return nil
}

func (d *daemon) closeInstances() {
	if d.instances.socket != nil {
		d.instances.socket.Close()
	}
	d.instances.socket = nil
}

// takeDatagrams runs on the socket's goroutine. While it waits for the loop, the socket's buffer is the
// only queue.
func (d *daemon) takeDatagrams(batch []udpsock.Datagram) {
	_ = d.do(func() { // a daemon that is stopping answers nobody
		for _, datagram := range batch {
			d.relay.TakeDatagram(datagram.From, datagram.Data)
		}
	})
}

// bindInstances runs for each relay that is to serve.
func (d *daemon) bindInstances(r *relay.Relay) {
	r.JoinInstances(func() config.Key { return d.instances.key })
}

// flushInstances runs after each batch of work has been committed.
func (d *daemon) flushInstances() {
	if d.isPaired() {
		d.relay.FlushDatagrams(d.withholdDatagram)
	} else {
		d.relay.FlushDatagrams(d.instances.send)
	}
}

// withholdDatagram waits for the standby, since the other instance acts on what it is told. It gives
// the error of an earlier one.
func (d *daemon) withholdDatagram(to netip.AddrPort, data []byte) error {
	i := &d.instances
	d.pair.node.Withhold(func() { i.lateError = i.send(to, data) })
	err := i.lateError
	i.lateError = nil
	return err
}

func (i *instances) send(to netip.AddrPort, data []byte) error {
	if i.socket == nil { // a reload has closed it since this was queued
		return net.ErrClosed
	}
	return i.socket.Send(to, data)
}
