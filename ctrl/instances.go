package ctrl

import "ngaplb/ctrl/relay"

// instances is the daemon's end of the channel to the other instances.
type instances struct{}

// openInstances runs once, before the first relay is made.
func (d *daemon) openInstances() error { return nil }

func (d *daemon) closeInstances() {}

// bindInstances runs for each relay that is to serve.
func (d *daemon) bindInstances(*relay.Relay) {}

// flushInstances runs after each batch of work has been committed.
func (d *daemon) flushInstances() {}
