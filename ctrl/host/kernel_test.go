package host

import "testing"

func TestCheckKernel(t *testing.T) {
	for release, ok := range map[string]bool{"5.15.0-91-generic": false, "6.0.12": false, "6.1.0-18-amd64": true, "6.12.9": true, "7.0": true} {
		if err := CheckKernel(release); (err == nil) != ok {
			t.Errorf("%s: %v", release, err)
		}
	}
}
