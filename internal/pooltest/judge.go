package pooltest

import (
	"errors"
	"fmt"
	"slices"

	"ngaplb/internal/rule"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Serves tells whether it has announced a network.
func (a AMF) Serves(n ngap.Network) bool {
	return slices.ContainsFunc(a.Profile.PLMNs, func(p node.ServedPLMN) bool { return p.Network() == n })
}

// Has tells whether it has announced a slice, and may use it.
func (a AMF) Has(n ngap.Network, slice ngap.Slice) bool {
	announces := func(p node.ServedPLMN) bool { return p.Network() == n && slices.Contains(p.Slices, slice) }
	return slices.ContainsFunc(a.Profile.PLMNs, announces) && a.Rules.AllowsSlice(slice)
}

// Shown is the slices that its message gives.
func (ue UE) Shown() []ngap.Slice {
	if ue.Allowed != nil {
		return ue.Allowed
	}
	return ue.Requested
}

// Wanted is the slices that it shows if the pool knows any of them, and else its cell's.
func (ue UE) Wanted(pool []AMF) (wanted []ngap.Slice, isGuess bool) {
	for _, a := range pool {
		for _, slice := range ue.Shown() {
			isNamedInRule := a.Serves(ue.Network) && slices.Contains(a.Rules.Slices, rule.Slice(slice))
			if a.Has(ue.Network, slice) || isNamedInRule {
				return ue.Shown(), false
			}
		}
	}
	return ue.Slices, true
}

// Sheds tells whether it has asked to be spared a UE that has drawn this lot.
func (a AMF) Sheds(ue UE, lot node.Percent) bool {
	if a.Overload == nil {
		return false
	}
	asked := ue.Shown()
	if asked == nil {
		asked = ue.Slices
	}
	passes := func(slice ngap.Slice) bool { return !a.Overload.Slices[slice].Rejects(ue.Cause, lot) }
	return a.Overload.Rejects(ue.Cause, lot) || !slices.ContainsFunc(asked, passes)
}

// mayKnow tells whether one of the UE's identities has its Set ID and Pointer.
func (a AMF) mayKnow(ue UE) bool {
	for _, g := range a.Profile.GUAMIs {
		for _, id := range []ngap.Identity{ue.Additional, ue.NAS, ue.IE} {
			namesAMF := id.Form != ngap.NoIdentity && id.Set == g.Set && id.Pointer == g.Pointer
			if namesAMF && !ue.PowerOn {
				return true
			}
		}
	}
	return false
}

// unfit gives why an AMF may not serve a UE, with the UE's own AMF spared a guess at its slices if
// that is asked for. Overload counts at this lot.
func (a AMF) unfit(ue UE, at rule.Node, pool []AMF, spareOwn bool, lot node.Percent) error {
	wanted, isGuess := ue.Wanted(pool)
	hasSlice := slices.ContainsFunc(wanted, func(slice ngap.Slice) bool { return a.Has(ue.Network, slice) })
	isSparedGuess := spareOwn && isGuess && a.mayKnow(ue)
	lacksIAB := ue.IAB && !a.Profile.IAB
	lacksMobileIAB := ue.MobileIAB && !a.Profile.MobileIAB
	switch {
	case !a.Serves(ue.Network):
		return errors.New("it is of another network")
	case !a.Rules.AllowsNode(at) || !a.Rules.AllowsTAC(ue.TAC):
		return errors.New("its rules forbid it")
	case lacksIAB || lacksMobileIAB:
		return errors.New("it lacks IAB")
	case !hasSlice && !isSparedGuess:
		return errors.New("it has none of the slices")
	case a.Sheds(ue, lot):
		return errors.New("it is overloaded")
	}
	return nil
}

// Judge finds fault with where a UE went: to an AMF that may not serve it while one of those that
// are up may. Got is nil for a refusal.
func Judge(ue UE, at rule.Node, pool, up []AMF, got *AMF) error {
	if got != nil && !got.Serves(ue.Network) {
		return fmt.Errorf("%s is of another network", got.Profile.Name)
	}
	i := slices.IndexFunc(up, func(a AMF) bool { return !a.Dedicated && a.unfit(ue, at, pool, false, 0) == nil })
	if i < 0 {
		return nil
	}
	if got == nil {
		isHeldBack := func(a AMF) bool { return a.mayKnow(ue) && a.Sheds(ue, 0) && !ue.Cause.HasPriority() }
		if slices.ContainsFunc(up, isHeldBack) {
			return nil
		}
		return fmt.Errorf("it was refused, and %s may serve it", up[i].Profile.Name)
	}
	if err := got.unfit(ue, at, pool, true, 99); err != nil {
		return fmt.Errorf("%s may serve it, and it went to %s: %w", up[i].Profile.Name, got.Profile.Name, err)
	}
	return nil
}
