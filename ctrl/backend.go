package ctrl

import (
	"context"
	"net/netip"
	"os"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
)

// backend is the daemon as the API sees it, from any goroutine.
type backend daemon

// ask runs a query on the loop's goroutine.
func ask[T any](b *backend, query func() (T, error)) (value T, err error) {
	stopping := (*daemon)(b).do(func() { value, err = query() })
	if stopping != nil {
		var none T
		return none, stopping
	}
	return value, err
}

func tell(b *backend, command func() error) error {
	_, err := ask(b, func() (struct{}, error) { return struct{}{}, command() })
	return err
}

func changePool(b *backend, command func() error) error {
	return tell(b, func() error {
		if !(*daemon)(b).isServing() {
			return api.Invalid("this host of the pair does not serve, and takes its pool from the one that does: give the command there")
		}
		return command()
	})
}

func (b *backend) Status() (api.Status, error) {
	return ask(b, func() (api.Status, error) {
		s := b.relay.Status()
		d := (*daemon)(b)
		if !d.isServing() {
			d.describeStandIn(&s)
		}
		s.Version = b.Version
		s.PID = os.Getpid()
		s.UptimeSeconds = time.Since(b.started).Seconds()
		for _, e := range b.config.Listen {
			s.Listen = append(s.Listen, netip.AddrPortFrom(e.Addr, e.Port))
		}
		s.Warnings = append(s.Warnings, b.warnings.list()...)
		d.describeHost(&s)
		if d.isPaired() {
			d.describePair(&s)
		}
		return s, nil
	})
}

func (b *backend) AMFs() ([]api.AMF, error) {
	return ask(b, func() ([]api.AMF, error) { return b.relay.AMFs(), nil })
}

func (b *backend) AddAMF(amf config.AMF) error {
	return changePool(b, func() error { return b.relay.AddAMF(amf) })
}

func (b *backend) ChangeAMF(name string, change api.Change) error {
	return changePool(b, func() error { return b.relay.ChangeAMF(name, change) })
}

func (b *backend) GNBs(f api.Filter) (api.Page[api.GNB], error) {
	return ask(b, func() (api.Page[api.GNB], error) { return b.relay.GNBs(f) })
}

func (b *backend) GNB(name string) (api.GNB, error) {
	return ask(b, func() (api.GNB, error) { return b.relay.GNB(name) })
}

func (b *backend) UEs(f api.Filter) (api.Page[api.UE], error) {
	return ask(b, func() (api.Page[api.UE], error) { return b.relay.UEs(f) })
}

func (b *backend) Trace(ctx context.Context, f api.Filter) (<-chan api.Event, error) {
	reader := newTraceReader(f)
	err := tell(b, func() (err error) {
		reader.Match, err = b.relay.Match(f)
		if err == nil {
			b.tracer.add(reader)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() {
		stopping := (*daemon)(b).do(func() { b.tracer.remove(reader) })
		if stopping == nil {
			close(reader.events)
		}
	})
	return reader.events, nil
}

func (b *backend) Reload() error {
	next, err := b.read()
	if err == nil {
		err = tell(b, func() error { return (*daemon)(b).reload(next) })
	}
	if err != nil {
		b.log.Error("the reload changed nothing", "error", err)
		return api.Invalid("the reload changed nothing: " + err.Error())
	}
	b.log.Info("reloaded")
	return nil
}
