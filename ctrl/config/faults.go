package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Warning is about something that is valid, and may not be what was meant.
type Warning struct{ Problem, Fix string }

// maxFaults bounds the faults, and the warnings, of one file.
const maxFaults = 200

type fault struct {
	line      int
	key, text string
}

// covers tells whether the fault is about a key, or about a mapping that the key is in.
func (f fault) covers(key string) bool {
	isAround := f.key != "" && strings.HasPrefix(key, f.key+".")
	return f.key == key || isAround
}

func (f fault) in(source string) string {
	parts := []string{source, "", strings.TrimPrefix(f.key, "."), f.text}
	if f.line > 0 {
		parts[1] = fmt.Sprint("line ", f.line)
	}
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ": ")
}

// lineOf is that of a key, or of the nearest one around it that was given.
func (p *parser) lineOf(key string) int {
	for p.lines[key] == 0 && key != "" {
		key = key[:max(strings.LastIndexAny(key, ".["), 0)]
	}
	return p.lines[key]
}

func (p *parser) fail(key, text string) { p.note(fault{p.lineOf(key), key, text}) }

// note takes one fault only for a key.
func (p *parser) note(f fault) {
	if len(p.faults) < maxFaults && !p.hasFailed(f.key) {
		p.faults = append(p.faults, f)
	}
}

func (p *parser) hasFailed(key string) bool {
	return slices.ContainsFunc(p.faults, func(f fault) bool { return f.covers(key) })
}

func (p *parser) warn(key, problem, fix string) {
	if len(p.warnings) < maxFaults {
		p.warnings = append(p.warnings, Warning{fault{p.lineOf(key), key, problem}.in(p.source), fix})
	}
}

// err has a line for each fault.
func (p *parser) err() error {
	slices.SortStableFunc(p.faults, func(a, b fault) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, f := range p.faults {
		errs = append(errs, errors.New(f.in(p.source)))
	}
	return errors.Join(errs...)
}
