package config

import (
	"fmt"
	"os"
	"reflect"

	"ngaplb/internal/yamldoc"
)

// Reading is a valid configuration, and the warnings about how it was written.
type Reading struct {
	Config   *Config
	Warnings []Warning
}

// parser fills a Config from YAML and collects every fault, with its line.
type parser struct {
	source   string
	document *yamldoc.Document
	lines    map[string]int  // by key, as in .amfs[0].address
	blank    map[string]bool // the keys whose value is an empty string
	faults   []fault
	warnings []Warning
}

// Read reads a configuration file.
func Read(path string) (Reading, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Reading{}, fmt.Errorf("cannot read the configuration: %w", err)
	}
	return parse(path, data)
}

// Load is Read without the warnings.
func Load(path string) (*Config, error) {
	r, err := Read(path)
	return r.Config, err
}

// Parse reads a configuration, and names its source in the error, which has a line for each fault.
func Parse(source string, data []byte) (*Config, error) {
	r, err := parse(source, data)
	return r.Config, err
}

func parse(source string, data []byte) (Reading, error) {
	document, err := yamldoc.Read(data)
	if err != nil {
		return Reading{}, fmt.Errorf("%s: %w", source, err)
	}
	p := newParser(source, document)
	for _, f := range document.Faults {
		p.note(fault{f.Line, f.Key, f.Text})
	}
	c := Default()
	p.decodeDocument(c)
	p.complete(c)
	if err := p.err(); err != nil {
		return Reading{}, err
	}
	return Reading{c, p.warnings}, nil
}

func newParser(source string, document *yamldoc.Document) *parser {
	return &parser{source: source, document: document, lines: make(map[string]int), blank: make(map[string]bool)}
}

func (p *parser) decodeDocument(into *Config) {
	if root := p.document.Root; root != nil {
		p.decode(root, reflect.ValueOf(into).Elem(), "", "")
	}
}

func (p *parser) isWritten(key string) bool { return p.lines[key] != 0 }

func (p *parser) isGiven(key string) bool { return p.isWritten(key) && !p.blank[key] }
