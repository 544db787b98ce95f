package config

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"ngaplb/internal/yamldoc"
)

var placeLine = regexp.MustCompile(`^["']?(state_dir|control_socket)["']?\s*:`)

// Salvage gives the defaults, with state_dir and control_socket as a file has them, however broken
// the rest of it is.
func Salvage(path string) *Config {
	c, _ := SalvageChecked(path)
	return c
}

// SalvageChecked is Salvage, with an error if the file has a state_dir that cannot be read, as for
// want of a variable.
func SalvageChecked(path string) (*Config, error) {
	data, _ := os.ReadFile(path) // one that cannot be read says nothing
	var found Config
	var errs []error
	for _, document := range salvageDocuments(data) {
		p := newParser(path, document)
		p.decodeDocument(&found)
		if i := slices.IndexFunc(p.faults, func(f fault) bool { return f.key == ".state_dir" }); i >= 0 {
			errs = append(errs, errors.New(p.faults[i].in(path)))
		}
	}
	return At(found.StateDir, found.ControlSocket), errors.Join(errs...)
}

// salvageDocuments gives the file's document, or else one for each line that names a place.
func salvageDocuments(data []byte) (documents []*yamldoc.Document) {
	if whole, err := yamldoc.Read(data); err == nil {
		return []*yamldoc.Document{whole}
	}
	text, err := yamldoc.Text(data)
	if err != nil {
		text = string(data)
	}
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if !placeLine.MatchString(line) {
			continue
		}
		if document, err := yamldoc.Read([]byte(strings.Repeat("\n", i) + strings.TrimSuffix(line, ","))); err == nil {
			documents = append(documents, document)
		}
	}
	return documents
}

// At gives the defaults, with a state directory and a control socket unless those are empty.
func At(stateDir, controlSocket string) *Config {
	c := Default()
	c.StateDir = cmp.Or(stateDir, c.StateDir)
	c.ControlSocket = cmp.Or(controlSocket, filepath.Join(c.StateDir, "ctl.sock"))
	return c
}
