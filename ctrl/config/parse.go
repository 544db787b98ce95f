package config

import (
	"bytes"
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"

	"ngaplb/internal/rule"
)

// parser fills a Config from YAML and collects every fault, with its line.
type parser struct {
	lines  map[string]int // by key, as in amfs[0].address
	faults []fault
}

type fault struct {
	line      int
	key, text string
}

// covers tells whether the fault is about a key, or about a mapping that the key is in.
func (f fault) covers(key string) bool {
	isAround := f.key != "" && strings.HasPrefix(key, f.key+".")
	return f.key == key || isAround
}

// fail notes a fault at the line of a key, or of the nearest one around it that was given. A key
// gets one fault only.
func (p *parser) fail(key, text string) {
	if slices.ContainsFunc(p.faults, func(f fault) bool { return f.covers(key) }) {
		return
	}
	at := key
	for p.lines[at] == 0 && at != "" {
		at = at[:max(strings.LastIndexAny(at, ".["), 0)]
	}
	p.faults = append(p.faults, fault{p.lines[at], key, text})
}

func (p *parser) err(source string) error {
	slices.SortStableFunc(p.faults, func(a, b fault) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, f := range p.faults {
		parts := []string{source, "", strings.TrimPrefix(f.key, "."), f.text}
		if f.line > 0 {
			parts[1] = fmt.Sprint("line ", f.line)
		}
		errs = append(errs, errors.New(strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ": ")))
	}
	return errors.Join(errs...)
}

// Parse reads a configuration, and names its source in the error, which has a line for each fault.
func Parse(source string, data []byte) (*Config, error) {
	text, err := normalize(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	document, err := readSingleDocument(text)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: %s", source, withLine(text, err))
	}

	c := Default()
	p := parser{lines: make(map[string]int)}
	if len(document.Content) > 0 {
		p.decode(document.Content[0], reflect.ValueOf(c).Elem(), "", "")
	}
	p.complete(c)
	if err := p.err(source); err != nil {
		return nil, err
	}
	return c, nil
}

// readSingleDocument refuses a text with a second YAML document. Its error may be io.EOF, which is no fault.
func readSingleDocument(text []byte) (document yaml.Node, err error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if err := decoder.Decode(&document); err != nil {
		return document, err
	}
	var second yaml.Node
	err = decoder.Decode(&second)
	if err == nil && second.Content[0].ShortTag() != "!!null" {
		err = fmt.Errorf("line %d: a second document begins; the configuration is one", second.Line)
	}
	return document, err
}

// withLine words a syntax error. The library gives no line for one in the first, for a control
// character or for an unknown alias; there it is the first line up to which the text fails alike.
func withLine(text []byte, err error) string {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(message, "line ") {
		return message
	}
	lines := slices.Collect(bytes.Lines(text))
	before := sort.Search(len(lines)-1, func(i int) bool {
		sofar := yaml.Unmarshal(bytes.Join(lines[:i+1], nil), new(yaml.Node))
		return sofar != nil && sofar.Error() == err.Error()
	})
	return fmt.Sprintf("line %d: %s", before+1, message)
}

func keyOf(field reflect.StructField) string {
	key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
	return key
}

func (p *parser) decode(n *yaml.Node, v reflect.Value, key, bounds string) {
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	_, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	switch {
	case n.ShortTag() == "!!null" && !strings.HasSuffix(key, "]"):
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		p.decode(n, v.Elem(), key, bounds)
	case v.Kind() == reflect.Slice:
		items := n.Content
		if n.Kind != yaml.SequenceNode {
			items = []*yaml.Node{n}
		}
		v.SetZero()
		for i, item := range items[:min(len(items), maxItems+1)] {
			itemKey := fmt.Sprintf("%s[%d]", key, i)
			p.lines[itemKey] = item.Line
			v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
			p.decode(item, v.Index(i), itemKey, bounds)
		}
	case v.Type() == reflect.TypeFor[AMF]() && n.Kind != yaml.MappingNode: // its address alone
		p.decode(n, v.FieldByName("Address"), key+".address", "")
	case v.Type() == reflect.TypeFor[rule.Slice]() && n.Kind == yaml.MappingNode:
		p.decodeSlice(n, v, key)
	case v.Kind() == reflect.Struct && !isText:
		p.decodeMapping(n, v, key)
	case n.Kind != yaml.ScalarNode:
		p.fail(key, "must be a single value")
	default:
		if err := decodeScalar(strings.TrimSpace(n.Value), v, bounds); err != nil {
			p.fail(key, err.Error())
		}
	}
}

// decodeSlice takes one as the open cores write theirs: {sst: 1, sd: 010203}.
func (p *parser) decodeSlice(n *yaml.Node, v reflect.Value, key string) {
	var parts struct {
		SST string `yaml:"sst"`
		SD  string `yaml:"sd"`
	}
	p.decodeMapping(n, reflect.ValueOf(&parts).Elem(), key)
	if err := setScalar(strings.TrimSuffix(parts.SST+"-"+parts.SD, "-"), v); err != nil {
		p.fail(key, err.Error())
	}
}

func (p *parser) decodeMapping(n *yaml.Node, v reflect.Value, key string) {
	if n.Kind != yaml.MappingNode {
		p.lines[key] = n.Line
		p.fail(key, "must be keys with values, as in `key: value`")
		return
	}
	var known []string
	for i := range v.NumField() {
		known = append(known, keyOf(v.Type().Field(i)))
	}
	for pair := range slices.Chunk(n.Content, 2) {
		name := pair[0].Value
		if merged := pair[1].Alias; name == mergeKey && merged != nil && !hasMergeKey(merged) {
			silent := parser{lines: make(map[string]int)} // the mapping's faults show where it is defined
			silent.decodeMapping(merged, v, key)
			continue
		}
		fieldKey := key + "." + name
		i := slices.Index(known, name)
		first := p.lines[fieldKey]
		p.lines[fieldKey] = pair[0].Line
		switch {
		case i < 0:
			p.fail(fieldKey, fmt.Sprintf("unknown key; the nearest known one is %q", nearest(name, known)))
		case first != 0:
			p.fail(fieldKey, fmt.Sprintf("given twice, first on line %d", first))
		default:
			p.decode(pair[1], v.Field(i), fieldKey, v.Type().Field(i).Tag.Get("range"))
		}
	}
}

// mergeKey takes in the keys of another mapping.
const mergeKey = "<<"

func hasMergeKey(mapping *yaml.Node) bool {
	return slices.ContainsFunc(mapping.Content, func(n *yaml.Node) bool { return n.Value == mergeKey })
}
