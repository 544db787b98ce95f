package config

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"

	"go.yaml.in/yaml/v3"
)

var placeLine = regexp.MustCompile(`(?m)^\s*["']?(state_dir|control_socket)["']?\s*:.*$`)

// Salvage gives the defaults, with state_dir and control_socket as a file has them, however broken
// the rest of it is.
func Salvage(path string) *Config {
	var places struct {
		StateDir      string `yaml:"state_dir"`
		ControlSocket string `yaml:"control_socket"`
	}
	data, _ := os.ReadFile(path) // one that cannot be read says nothing
	text, err := normalize(data)
	if err != nil {
		text = data
	}
	if err := yaml.Unmarshal(text, &places); err != nil {
		for _, line := range placeLine.FindAll(text, -1) {
			_ = yaml.Unmarshal(line, &places)
		}
	}
	return At(places.StateDir, places.ControlSocket)
}

// At gives the defaults, with a state directory and a control socket unless those are empty.
func At(stateDir, controlSocket string) *Config {
	c := Default()
	c.StateDir = cmp.Or(stateDir, c.StateDir)
	c.ControlSocket = cmp.Or(controlSocket, filepath.Join(c.StateDir, "ctl.sock"))
	return c
}
