package config

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"ngaplb/internal/rule"
	"ngaplb/internal/yamldoc"
)

// extensionPrefix begins the keys that are the user's own, such as a block of anchors.
const extensionPrefix = "x-"

func keyOf(field reflect.StructField) string {
	key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
	return key
}

// keyFields are those of a section's fields that are keys, with those of a section that it embeds.
func keyFields(section reflect.Type) []reflect.StructField {
	return slices.DeleteFunc(reflect.VisibleFields(section), func(f reflect.StructField) bool { return keyOf(f) == "" })
}

func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// resolve follows an alias, and expands a scalar's variables. It gives nil after a fault.
func (p *parser) resolve(n *yaml.Node, key string) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if n.Kind != yaml.ScalarNode {
		return n
	}
	text, err := yamldoc.Expand(n.Value)
	if err != nil {
		p.note(fault{n.Line, key, err.Error()})
		return nil
	}
	expanded := *n
	expanded.Value = strings.TrimSpace(text)
	return &expanded
}

func isBlank(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Value == "" && !yamldoc.IsNull(n)
}

// decode takes the value of a key, which keeps its default if that is null or an empty string.
func (p *parser) decode(n *yaml.Node, v reflect.Value, key, bounds string) {
	n = p.resolve(n, key)
	switch {
	case n == nil || yamldoc.IsNull(n):
	case isBlank(n):
		p.blank[key] = true
	default:
		p.decodeResolved(n, v, key, bounds)
	}
}

func (p *parser) decodeResolved(n *yaml.Node, v reflect.Value, key, bounds string) {
	switch t := v.Type(); {
	case t == reflect.TypeFor[*yaml.Node](): // for the caller to read
		v.Set(reflect.ValueOf(n))
	case t.Kind() == reflect.Pointer:
		v.Set(reflect.New(t.Elem()))
		p.decodeResolved(n, v.Elem(), key, bounds)
	case t == reflect.TypeFor[[]Endpoint]():
		v.Set(reflect.ValueOf(p.decodeEndpoints(n, key)))
	case t.Kind() == reflect.Slice:
		p.decodeList(n, v, key, bounds)
	case t == reflect.TypeFor[AMF]():
		v.Set(reflect.ValueOf(p.decodeAMF(n, key)))
	case t == reflect.TypeFor[rule.Slice]() && n.Kind == yaml.MappingNode:
		p.decodeSlice(n, v, key)
	case isSection(t):
		p.decodeMapping(n, v, key)
	case n.Kind != yaml.ScalarNode:
		p.fail(key, "must be a single value")
	default:
		if err := decodeScalar(p.respell(n, t, key), v, bounds); err != nil {
			p.fail(key, err.Error())
		}
	}
}

// limitingItems are those of the lists that allow more when they are empty.
var limitingItems = []reflect.Type{
	reflect.TypeFor[Prefix](), reflect.TypeFor[rule.TACs](), reflect.TypeFor[rule.Slice](), reflect.TypeFor[rule.GNBs](),
}

// decodeList skips empty strings, except where that could lift a limit.
func (p *parser) decodeList(n *yaml.Node, list reflect.Value, key, bounds string) {
	itemType := list.Type().Elem()
	for _, item := range yamldoc.Items(n) {
		if list.Len() > maxItems {
			return
		}
		itemKey := fmt.Sprintf("%s[%d]", key, list.Len())
		p.lines[itemKey] = item.Line
		if item != n {
			item = p.resolve(item, itemKey)
		}
		value := reflect.New(itemType).Elem()
		switch {
		case item == nil:
		case isBlank(item) && !slices.Contains(limitingItems, itemType):
			continue
		default:
			p.decodeResolved(item, value, itemKey, bounds)
		}
		list.Set(reflect.Append(list, value))
	}
}

// sliceParts are a slice as the open cores write theirs: {sst: 1, sd: 010203}.
type sliceParts struct {
	SST string `yaml:"sst"`
	SD  string `yaml:"sd"`
}

func (p *parser) decodeSlice(n *yaml.Node, v reflect.Value, key string) {
	var parts sliceParts
	p.decodeMapping(n, reflect.ValueOf(&parts).Elem(), key)
	if p.hasFailed(key+".sst") || p.hasFailed(key+".sd") {
		return
	}
	if err := setScalar(strings.TrimSuffix(respellID(parts.SST)+"-"+parts.SD, "-"), v); err != nil {
		p.fail(key, err.Error())
	}
}

func (p *parser) decodeMapping(n *yaml.Node, v reflect.Value, key string) {
	if n.Kind != yaml.MappingNode {
		p.lines[key] = n.Line
		p.fail(key, "must be keys with values, as in `key: value`")
		return
	}
	entries, err := p.document.Entries(n)
	if err != nil {
		p.fail(key, err.Error())
	}
	fields := keyFields(v.Type())
	var known []string
	for _, field := range fields {
		known = append(known, keyOf(field))
	}
	for _, entry := range entries {
		fieldKey := key + "." + entry.Name
		p.lines[fieldKey] = entry.Line
		switch i := slices.Index(known, entry.Name); {
		case i >= 0:
			p.decode(entry.Value, v.FieldByIndex(fields[i].Index), fieldKey, fields[i].Tag.Get("range"))
		case !strings.HasPrefix(entry.Name, extensionPrefix):
			p.fail(fieldKey, describeUnknown(entry.Name, known))
		}
	}
}
