package bench

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
	"ngaplb/sim/stack"
)

// session is one contender with its peers.
type session struct {
	*bench
	contender
	lab.Lab
	sim.World
	size   Size
	line   lab.Line
	daemon *lab.Daemon
	pair   *lab.Pair // if there is a standby; daemon is then the active host's
	site   *lab.Site
	stacks []*stack.Live
	gnbs   []*sim.GNB
	ues    []*sim.UE // that stay connected
	// setupTime is how long all gNBs took, starting at once.
	setupTime time.Duration
}

func (s *session) wait(done func() bool) error { return s.Wait(s.ctx, 2*time.Minute, done) }

func (s *session) openStack(ns *lab.Namespace, addr netip.Addr, associations int) (*stack.Live, error) {
	live, err := stack.Open(&s.World, ns, addr, associations+8)
	if err == nil {
		s.stacks = append(s.stacks, live)
		s.Defer(live.Close)
	}
	return live, err
}

// amfSets is two, for reroutes. A UE without an identity is steered whatever the set.
const amfSets = 2

// buildNetwork leaves most contenders the line that they share.
func (s *session) buildNetwork() {
	switch {
	case s.takesOver:
		s.site = s.Site(amfCount, s.Binary)
		s.pair = s.site.Pair
		s.line = lab.Line{RAN: s.site.RAN, Core: s.site.Core}
	case s.leavesTraces:
		s.line = newLine(&s.Lab)
	}
}

func (s *session) start() error {
	s.buildNetwork()
	if s.Err != nil {
		return s.Err
	}
	for i := range amfCount {
		live, err := s.openStack(s.line.Core, lab.AMFAddr(i), s.size.GNBs)
		if err != nil {
			return err
		}
		s.Do(func() { s.NewAMF(fmt.Sprint("amf", i), ngap.SetID(1+i%amfSets), ngap.Pointer(i), 100).Serve(live) })
	}
	ran, err := s.openStack(s.line.RAN, lab.RANAddr, s.size.GNBs*len(s.addressesFor(0)))
	if err != nil {
		return err
	}
	if err := s.contender.start(s); err != nil {
		return err
	}

	began := time.Now()
	s.Do(func() {
		for i := range s.size.GNBs {
			g := s.NewGNB(uint32(i))
			g.Direct = !s.isNgaplb
			s.gnbs = append(s.gnbs, g)
			if to := s.addressesFor(i); len(to) == 1 {
				g.Connect(ran, to[0])
			} else {
				g.ConnectToEach(ran, to)
			}
		}
	})
	if err := s.awaitSetUp(); err != nil {
		return err
	}
	if err := s.awaitLinks(); err != nil {
		return err
	}
	s.setupTime = time.Since(began)
	return s.attachResidentUEs()
}

// addressesFor gives what the gNB with this number connects to.
func (c contender) addressesFor(gnb int) []netip.AddrPort {
	var amfs []netip.AddrPort
	for i := range amfCount {
		amfs = append(amfs, netip.AddrPortFrom(lab.AMFAddr(i), ngap.Port))
	}
	switch c.dials {
	case eachAMF:
		return amfs
	case oneAMF:
		return []netip.AddrPort{amfs[gnb%amfCount]}
	default:
		return []netip.AddrPort{lab.Listen}
	}
}

// awaitSetUp waits until NG Setup has succeeded for every gNB.
func (s *session) awaitSetUp() error {
	ready := 0
	err := s.wait(func() bool {
		for ready < len(s.gnbs) && s.gnbs[ready].Ready {
			ready++
		}
		return ready == len(s.gnbs)
	})
	if err != nil {
		return fmt.Errorf("%d of %d gNBs are set up: %w", ready, len(s.gnbs), err)
	}
	return nil
}

// awaitLinks waits until every AMF has every gNB.
func (s *session) awaitLinks() error {
	for deadline := time.Now().Add(time.Minute); s.daemon != nil; time.Sleep(5 * time.Millisecond) {
		amfs, err := s.daemon.AMFs()
		links := 0
		for _, a := range amfs {
			links += a.GNBs
		}
		if err != nil || links == amfCount*len(s.gnbs) {
			return err
		} else if time.Now().After(deadline) {
			return fmt.Errorf("only %d back associations came up", links)
		}
	}
	return nil
}

// attachResidentUEs connects the UEs that stay, a window of them at a time.
func (s *session) attachResidentUEs() error {
	answered := 0
	var attach func(*sim.UE)
	attach = func(previous *sim.UE) {
		if previous != nil {
			previous.OnAnswer = nil
			answered++
		}
		if len(s.ues) < s.size.UEs {
			ue := s.gnbs[len(s.ues)/16%len(s.gnbs)].Attach(sim.Access{})
			ue.OnAnswer = attach
			s.ues = append(s.ues, ue)
		}
	}
	s.Do(func() {
		for range 512 {
			attach(nil)
		}
	})
	return s.wait(func() bool { return answered == s.size.UEs })
}

// hasLostGNB needs the world locked.
func (s *session) hasLostGNB() bool {
	return slices.ContainsFunc(s.gnbs, func(g *sim.GNB) bool { return g.Losses > 0 })
}

func (s *session) sleep(d time.Duration) {
	select {
	case <-s.ctx.Done():
	case <-time.After(d):
	}
}

func (s *session) setBundling(on bool) {
	s.Do(func() {
		for _, live := range s.stacks {
			live.Unbundled = !on
		}
	})
}

func (s *session) delivered() (n int) {
	s.Do(func() { n = s.Delivered })
	return n
}
