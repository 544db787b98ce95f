package config

import (
	"cmp"
	"fmt"
)

// FromFlags makes the configuration that has only these keys. The state directory may be empty.
func FromFlags(listen, amfs []string, stateDir string) (*Config, error) {
	c := Default()
	var p parser
	for i, text := range listen {
		c.Listen = append(c.Listen, p.readEndpoint(fmt.Sprintf("%s[%d]", listenKey, i), text))
	}
	for i, text := range amfs {
		address := []Endpoint{p.readEndpoint(fmt.Sprintf(".amfs[%d].address", i), text)}
		setDefaultPort(address)
		c.AMFs = append(c.AMFs, AMF{Address: address})
	}
	c.StateDir = cmp.Or(stateDir, c.StateDir)
	p.complete(c)
	return c, p.err()
}
