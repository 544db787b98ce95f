package config

import (
	"cmp"
	"fmt"
)

// FromFlags makes the configuration that has only these keys. The state directory may be empty.
func FromFlags(listen, amfs []string, stateDir string) (*Config, error) {
	c := Default()
	var p parser
	endpoint := func(key, text string) (e Endpoint) {
		if err := e.UnmarshalText([]byte(text)); err != nil {
			p.fail(key, err.Error())
		}
		return e
	}
	for i, text := range listen {
		c.Listen = append(c.Listen, endpoint(fmt.Sprintf(".listen[%d]", i), text))
	}
	for i, text := range amfs {
		c.AMFs = append(c.AMFs, AMF{Address: []Endpoint{endpoint(fmt.Sprintf(".amfs[%d].address", i), text)}})
	}
	c.StateDir = cmp.Or(stateDir, c.StateDir)
	p.complete(c)
	return c, p.err("")
}
