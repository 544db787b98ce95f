package ctrl

import (
	"maps"
	"net/netip"
	"os"
	"slices"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
)

// backend is the daemon as the API sees it, from any goroutine.
type backend daemon

// ask runs a query on the loop's goroutine.
func ask[T any](b *backend, query func() (T, error)) (value T, err error) {
	if stopping := (*daemon)(b).do(func() { value, err = query() }); stopping != nil {
		var none T
		return none, stopping
	}
	return value, err
}

func tell(b *backend, command func() error) error {
	_, err := ask(b, func() (struct{}, error) { return struct{}{}, command() })
	return err
}

func (b *backend) Status() (api.Status, error) {
	return ask(b, func() (api.Status, error) {
		s := b.relay.Status()
		s.Version, s.PID, s.UptimeSeconds = b.Version, os.Getpid(), time.Since(b.started).Seconds()
		for _, e := range b.config.Listen {
			s.Listen = append(s.Listen, netip.AddrPortFrom(e.Addr, e.Port))
		}
		for _, about := range slices.Sorted(maps.Keys(b.warnings)) {
			s.Warnings = append(s.Warnings, b.warnings[about])
		}
		(*daemon)(b).describeHost(&s)
		return s, nil
	})
}

func (b *backend) AMFs() ([]api.AMF, error) {
	return ask(b, func() ([]api.AMF, error) { return b.relay.AMFs(), nil })
}

func (b *backend) AddAMF(amf config.AMF) error {
	return tell(b, func() error { return b.relay.AddAMF(amf) })
}

func (b *backend) ChangeAMF(name string, change api.Change) error {
	return tell(b, func() error { return b.relay.ChangeAMF(name, change) })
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

func (b *backend) Reload() error {
	next, err := b.Load()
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
