package ngap

import "testing"

func TestProceduresHaveNamesOfTheirOwn(t *testing.T) {
	named := map[string]Procedure{}
	for p := range Procedure(255) {
		if other, taken := named[p.String()]; taken {
			t.Errorf("%d and %d are both %v", other, p, p)
		}
		named[p.String()] = p
	}
	for name, want := range map[string]Procedure{
		"UEContextRelease": UEContextRelease, "UEContextReleaseRequest": UEContextReleaseRequest, "NGSetup": NGSetup,
		"NGReset": NGReset, "HandoverPreparation": HandoverPreparation, "Procedure200": 200,
	} {
		if named[name] != want {
			t.Errorf("%d is %v, not %s", want, want, name)
		}
	}
}
