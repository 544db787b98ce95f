package pool_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/parttest"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
	"ngaplb/sctp"
	"ngaplb/sim"
)

const twoAMFs = "amfs: [{name: a, address: 192.0.2.10}, {name: b, address: 192.0.2.11}]\n"

// bed is a pool by itself. It plays the parts above, and writes down what it is told.
type bed struct {
	*parttest.Rig
	pool  *pool.Pool
	news  news
	saved []byte
	back  map[*pool.AMF]sctp.ID
}

type news struct {
	env.News // the rest is not the pool's to say
	told     []string
}

func (n *news) AMFLost(amf bpf.AMFIndex, why string) {
	n.told = append(n.told, fmt.Sprint(amf, " lost: ", why))
}
func (n *news) AMFRemoved(amf bpf.AMFIndex) { n.told = append(n.told, fmt.Sprint(amf, " removed")) }

func newBed(t *testing.T, yaml string) *bed {
	b := &bed{Rig: parttest.New(t, yaml), back: map[*pool.AMF]sctp.ID{}, saved: []byte("{}")}
	b.News = &b.news
	b.restart()
	return b
}

func (b *bed) restart() {
	var stored pool.Stored
	err := errors.Join(json.Unmarshal(b.saved, &stored), stored.Check())
	b.Check(err == nil, "%v", err)
	b.pool = pool.New(b.Env, &stored, func(s pool.Stored) { b.saved, _ = json.Marshal(s) })
	b.pool.Reconcile()
}

func (b *bed) reload(yaml string) {
	b.Configure(yaml)
	b.pool.YieldToFile()
	b.pool.Reconcile()
}

func (b *bed) amf(name string) *pool.AMF { return b.pool.Named(name)[0] }

// up gives an AMF a link.
func (b *bed) up(name string) *pool.AMF {
	a := b.amf(name)
	response := parttest.Profile(ngap.Pointer(a.Index)).SetupResponse()
	b.Check(b.pool.LearnProfile(a, b.Scan(response), response) == nil, "a fault")
	b.pool.AddLink(a)
	b.back[a] = b.Establish(bpf.SideBack, 1, a.Index)
	return a
}

func (b *bed) has(members ...string) {
	var got []string
	for _, a := range b.pool.Members() {
		got = append(got, fmt.Sprint(a.Name, " ", a.Admin, " ", b.pool.OriginOf(a)))
	}
	slices.Sort(got)
	b.Check(slices.Equal(got, members), "the pool has %q, not %q", got, members)
}

func (b *bed) change(name string, change api.Change) {
	err := b.pool.Change(name, change)
	b.Check(err == nil, "%v", err)
}

// chosen is the AMFs that new UEs go to.
func (b *bed) chosen() (amfs bpf.AMFMask) {
	for id := range bpf.FrontID(200) {
		choice := b.pool.Table().Choose(&routing.Request{PLMN: sim.HomePLMN, TAC: ngap.NoTAC, Among: ^bpf.AMFMask(0), ID: id})
		if choice.Refusal == routing.NotRefused {
			amfs |= choice.AMF.Mask()
		}
	}
	return amfs
}

// watch checks an AMF's health until there is news, and gives the time that took.
func (b *bed) watch(a *pool.AMF, limit time.Duration, answers bool) (took time.Duration) {
	for ; took < limit && b.news.told == nil; took += env.ChoreInterval {
		b.Now = b.Now.Add(env.ChoreInterval)
		needsHeartbeat := b.pool.CheckHealth(a, b.Now, 0)
		if needsHeartbeat {
			b.pool.SendHeartbeat(a, b.back[a])
		}
		if needsHeartbeat && answers {
			b.Memory.Associations[b.back[a]].HeardAt = b.Now
		}
	}
	return took
}

func entry(name, addr string) config.AMF {
	var e config.AMF
	if err := json.Unmarshal(fmt.Appendf(nil, `{"name": %q, "address": [%q]}`, name, addr), &e); err != nil {
		panic(err)
	}
	return e
}

func TestAnAMFIsKnownByItsAddress(t *testing.T) {
	b := newBed(t, twoAMFs)
	a, old := b.amf("a"), b.amf("b")
	b.Memory.Control.AMFUEs[old.Index] = 1
	b.reload("amfs: [{name: renamed, address: 192.0.2.10}, {name: b, address: 192.0.2.12}]")
	b.has("b active file", "b~leaving leaving file", "renamed active file")
	b.Check(b.amf("renamed") == a && b.amf("b~leaving") == old, "the members were made anew")
	b.Check(len(b.pool.Endpoints()) == 3 && b.pool.TakeMembersChanged() && !b.pool.TakeMembersChanged(), "%v", b.pool.Endpoints())

	b.Check(!b.pool.HasLeft(old), "it left with a UE")
	b.reload(twoAMFs)
	b.Check(b.amf("b") == old && old.Admin == routing.Active, "it did not come back")

	unwanted := b.amf("b~leaving")
	b.Check(b.pool.HasLeft(unwanted), "it stays without a UE")
	b.pool.Remove(unwanted)
	b.has("a active file", "b active file")
	b.Check(slices.Equal(b.news.told, []string{"2 removed"}), "%q", b.news.told)
}

func TestCommandsOutliveARestartAndYieldToTheFile(t *testing.T) {
	b := newBed(t, twoAMFs)
	b.Check(b.pool.Add(entry("c", "192.0.2.12:38412")) == nil, "refused")
	b.change("a", api.Change{Action: api.Drain})
	b.change("a", api.Change{Action: api.SetWeight, Weight: new(7)})
	b.change("b", api.Change{Action: api.Remove})
	b.restart()
	b.has("a draining file", "c active command")
	b.Check(b.amf("a").EffectiveWeight() == 7, "the weight is lost")

	b.reload("amfs: [{name: a, address: 192.0.2.10}, {name: b, address: 192.0.2.11}, {name: d, address: 192.0.2.12}]")
	b.has("a draining file", "b active file", "d active file")
	b.Check(b.amf("a").SetWeight == nil && len(b.pool.Entries()) == 3, "%v", b.pool.Entries())
}

func TestABadCommandChangesNothing(t *testing.T) {
	b := newBed(t, twoAMFs)
	b.Memory.Control.AMFUEs[b.amf("a").Index] = 3
	edition := b.pool.Edition()
	for want, err := range map[string]error{
		"nobody":          b.pool.Change("nobody", api.Change{Action: api.Drain}),
		"no such action":  b.pool.Change("a", api.Change{Action: "paint"}),
		"be positive":     b.pool.Change("a", api.Change{Action: api.Evict, Rate: -1}),
		"from 0 to 65535": b.pool.Change("a", api.Change{Action: api.SetWeight, Weight: new(65536)}),
		"still has 3 UEs": b.pool.Change("a", api.Change{Action: api.Remove}),
		"192.0.2.10":      b.pool.Add(entry("twin", "192.0.2.10:38412")),
	} {
		b.Check(err != nil && strings.Contains(err.Error(), want), "%v lacks %q", err, want)
	}
	b.Check(b.pool.Edition() == edition && b.news.told == nil, "something changed")
}

func TestThePoolIsBounded(t *testing.T) {
	b := newBed(t, twoAMFs)
	for i := 2; i < bpf.MaxAMFs; i++ {
		b.Check(b.pool.Add(entry(fmt.Sprint("amf", i), fmt.Sprintf("198.51.100.%d:38412", i))) == nil, "refused %d", i)
	}
	b.Check(b.pool.Add(entry("more", "198.51.100.200:38412")) != nil, "one too many")
}

func TestDNSMembersStayUntilAnAnswerSaysOtherwise(t *testing.T) {
	b := newBed(t, "amfs: [{name: set, address: amf.example}, {name: fixed, address: 192.0.2.10}]")
	addrs := []netip.Addr{netip.MustParseAddr("192.0.2.10"), netip.MustParseAddr("192.0.2.11"), netip.MustParseAddr("192.0.2.12")}
	b.pool.Resolved("amf.example", addrs, nil)
	all := []string{"fixed active file", "set@192.0.2.11 active dns", "set@192.0.2.12 active dns"}
	b.has(all...)

	b.pool.Resolved("amf.example", nil, errors.New("timeout"))
	b.has(all...)
	b.Check(b.pool.ResolveError(b.pool.Entries()[0]) != nil, "the failure does not show")
	b.restart()
	b.has(all...)

	b.pool.Resolved("amf.example", addrs[:2], nil)
	b.has(all[0], all[1], "set@192.0.2.12~leaving leaving dns")
}

func TestTheTableFollowsWhatIsSaidOfTheAMFs(t *testing.T) {
	b := newBed(t, twoAMFs)
	first, second := b.up("a"), b.up("b")
	both := first.Index.Mask() | second.Index.Mask()
	b.Check(b.chosen() == both, "at first %b", b.chosen())

	b.change("a", api.Change{Action: api.Evict})
	b.Check(b.chosen() == second.Index.Mask() && first.EvictRate == api.DefaultEvictRate, "while evicting %b", b.chosen())
	b.change("a", api.Change{Action: api.Resume})

	b.pool.Withdraw(second, slices.Clone(first.Profile.GUAMIs))
	b.Check(b.chosen() == both, "an AMF withdrew another's GUAMI")
	b.pool.Withdraw(second, slices.Clone(second.Profile.GUAMIs))
	b.Check(b.chosen() == first.Index.Mask() && second.State() == api.AMFUnavailable, "once withdrawn %b", b.chosen())
	b.Check(b.pool.UpdateProfile(second, b.Scan(second.Profile.ConfigurationUpdate())) == nil, "a fault")
	b.Check(b.chosen() == both, "after an update %b", b.chosen())

	kernels := b.Memory.Control.Steering[b.Memory.Control.ActiveSteering]
	b.Check(kernels == b.pool.Table().Steering, "the kernel has another table")
}

func TestAnOverloadIsCommonOnlyIfAllHaveIt(t *testing.T) {
	b := newBed(t, twoAMFs)
	first, second := b.up("a"), b.up("b")
	both := first.Index.Mask() | second.Index.Mask()
	start := ngap.Build(nil, ngap.OverloadStart.Request(), ngap.Ignore)
	b.pool.SetOverload(first, start)
	b.Check(b.pool.CommonOverload(both) == nil && slices.Equal(b.pool.CommonOverload(first.Index.Mask()), start), "with one")

	edition := b.pool.Edition()
	b.pool.SetOverload(first, start)
	b.Check(b.pool.Edition() == edition, "a repeat made a new table")

	b.pool.SetOverload(second, start)
	b.Check(slices.Equal(b.pool.CommonOverload(both), start), "with both")
}

func TestASilentAMFIsLostWithinTheDetectionTime(t *testing.T) {
	b := newBed(t, twoAMFs+"timers: {failure_detection: 2s}")
	a := b.up("a")
	b.watch(a, time.Minute, true)
	b.Check(b.news.told == nil && b.Heartbeats > 0 && b.Suspicions == 0, "while it answers: %q, %d heartbeats", b.news.told, b.Heartbeats)

	took := b.watch(a, time.Minute, false)
	b.Check(slices.Equal(b.news.told, []string{"0 lost: it fell silent"}), "%q", b.news.told)
	b.Check(took > time.Second && took <= 2*time.Second && b.Suspicions > 0, "after %v, with %d suspicions", took, b.Suspicions)
}

func TestAStallOfTheDaemonBlamesNoAMF(t *testing.T) {
	b := newBed(t, twoAMFs)
	a := b.up("a")
	b.Now = b.Now.Add(time.Minute)
	b.watch(a, 10*time.Second, true)
	b.Check(b.news.told == nil, "%q", b.news.told)
}

func TestAMuteAMFIsLostOnlyIfAnotherCanServe(t *testing.T) {
	b := newBed(t, twoAMFs)
	a := b.up("a")
	b.Memory.Control.UELimit = 100
	for caller := range bpf.Caller(3) {
		id, _ := b.Memory.ClaimFrontID()
		b.Memory.PutUE(bpf.UE{ID: id, GNB: 1, RAN: bpf.RANID(caller), AMF: a.Index, Phase: bpf.PhaseNew, Since: b.Now, Caller: caller})
		b.Memory.Counters.AMFs[a.Index].Initials++
	}
	b.watch(a, 20*time.Second, true)
	b.Check(b.news.told == nil, "alone: %q", b.news.told)

	b.up("b")
	b.watch(a, time.Second, true)
	b.Check(slices.Equal(b.news.told, []string{"0 lost: it acknowledges SCTP but answers no NGAP"}), "%q", b.news.told)

	b.pool.RemoveLink(a)
	b.pool.NoteFailure(a, "mute")
	b.pool.RetrySoon(a)
	b.Check(!a.MayBeDialled(b.Now.Add(400*time.Millisecond)) && a.MayBeDialled(b.Now.Add(2*time.Second)), "its bar does not hold, or end")
}

func TestProbesKeepAnUnusedAMFsState(t *testing.T) {
	b := newBed(t, twoAMFs)
	a := b.amf("a")
	b.Check(a.State() == api.AMFConnecting, "at first %v", a.State())
	for i, step := range []struct {
		failure sctp.Reason
		want    api.AMFState
	}{
		{"", api.AMFIdle},
		{sctp.Unreachable, api.AMFConnecting}, // one packet may be lost
		{sctp.Unreachable, api.AMFDown},
		{"", api.AMFIdle},
		{sctp.Refused, api.AMFDown},
	} {
		b.Now = b.Now.Add(4 * time.Second)
		b.pool.ProbeIfUnused(a, b.Now)
		b.pool.ProbeIfUnused(a, b.Now)
		b.Check(len(b.Probes) == i+1, "%d probes in %d rounds", len(b.Probes), i+1)
		b.Probes[i](step.failure)
		b.Check(a.State() == step.want, "after %d: %v", i, a.State())
	}
}

func TestPortsGoRoundTheRange(t *testing.T) {
	b := newBed(t, twoAMFs+"back_ports: 20000-20099\nlimits: {gnbs: 8}")
	var ports []uint16
	for range 101 {
		ports = append(ports, b.pool.NextPort(b.amf("a")))
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(ports)))
	b.Check(len(distinct) == 100 && distinct[0] == 20000 && distinct[99] == 20099 && ports[100] == ports[0], "%v", ports)
}

func TestOnlyAdvertsInUseAreStored(t *testing.T) {
	b := newBed(t, twoAMFs)
	b.pool.KeepAdvert(1, node.Profile{Name: "old"})
	b.pool.KeepAdvert(2, node.Profile{Name: "new"})
	b.pool.SaveAdverts(map[pool.Digest]bool{2: true})
	b.restart()
	_, hasOld := b.pool.Advert(1)
	kept, _ := b.pool.Advert(2)
	b.Check(!hasOld && kept.Name == "new", "%s", b.saved)
}

func TestADamagedPoolIsFound(t *testing.T) {
	const sound = `"name": "a", "addresses": ["192.0.2.10"]`
	for _, amfs := range []string{
		`null`, `{"index": 64, ` + sound + `}`, `{` + sound + `}, {` + sound + `}`,
		`{"name": "a"}`, `{"addresses": ["192.0.2.10"]}`, `{"admin": "evicting", ` + sound + `}`,
	} {
		var stored pool.Stored
		if err := json.Unmarshal([]byte(`{"amfs": [`+amfs+`]}`), &stored); err != nil || stored.Check() == nil {
			t.Errorf("%s passes: %v", amfs, err)
		}
	}
}
