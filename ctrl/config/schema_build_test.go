package config

import (
	"fmt"
	"log/slog"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"ngaplb/bpf"
	"ngaplb/internal/rule"
	"ngaplb/internal/yamldoc"
)

// schema is the part of draft-07 that is used. It has no $ref, so that a chart can embed it anywhere.
type schema struct {
	Draft       string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Default     any                `json:"default,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []any              `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Minimum     *int64             `json:"minimum,omitempty"`
	Maximum     *int64             `json:"maximum,omitempty"`
	AnyOf       []*schema          `json:"anyOf,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	MinItems    int                `json:"minItems,omitempty"`
	MaxItems    int                `json:"maxItems,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	ByPattern   map[string]bool    `json:"patternProperties,omitempty"`
	AllowsOther *bool              `json:"additionalProperties,omitempty"`
}

// What the types' tags do not say, by key.
var (
	requiredKeys = map[string][]string{
		"": {"listen", "amfs"}, ".amfs": {"address"}, ".amfs.slices": {"sst"}, ".pair": {"local", "peer", "key_file"},
		".instances": {"members", "key_file"}, ".instances.members": {"instance", "address"},
	}
	mostItems = map[string]int{
		".listen": bpf.MaxPaths, ".listen.address": bpf.MaxPaths, ".source": bpf.MaxPaths, ".amfs": bpf.MaxAMFs, ".amfs.address": bpf.MaxPaths,
	}
	neverEmpty = []string{".listen", ".amfs.address", ".amfs.tacs", ".amfs.slices", ".amfs.gnbs", ".instances.members"}
	// unlisted describes the keys that have no row in the manual's tables.
	unlisted = map[string]string{
		".timers": "How long ngaplb waits before it gives up on an AMF or a UE.", ".sctp": "SCTP's recovery, toward gNBs and AMFs alike.",
		".limits": "The limits of the tables and queues.", ".metrics": "Where Prometheus scrapes.", ".log": "How the daemon logs.",
		".amfs.slices.sst": "The Slice/Service Type, 0 to 255.", ".amfs.slices.sd": "The Slice Differentiator, as six hexadecimal digits.",
		".instances.members.instance": "The member's number.", ".instances.members.address": "The address at which the others reach it.",
	}
)

type schemaBuilder struct {
	*testing.T
	descriptions map[string]string
}

func buildSchema(t *testing.T, manual string) *schema {
	var defaults map[string]any
	if err := yaml.Unmarshal(mustParse(t, "listen: 10.0.1.1\namfs: []").YAML(), &defaults); err != nil {
		t.Fatal(err)
	}
	defaults["pair"] = map[string]any{"port": defaultPairPort, "timeout": defaultPairTimeout.String()}
	defaults["instances"] = map[string]any{"port": defaultInstancesPort, "timeout": defaultInstancesTimeout.String()}
	s := schemaBuilder{t, describeKeys(manual)}.section(reflect.TypeFor[Config](), "", defaults)
	s.Draft, s.Title, s.Type = "http://json-schema.org/draft-07/schema#", "ngaplb's configuration", []string{"object"}
	return s
}

var (
	quotedWord   = regexp.MustCompile("`([a-z_.]+)`")
	markdownLink = regexp.MustCompile(`\[([^\]]+)\]\([^)]+\)`)
)

// describeKeys reads the manual's tables. A heading that is one key gives their section.
func describeKeys(manual string) map[string]string {
	descriptions := make(map[string]string)
	var section string
	for line := range strings.Lines(manual) {
		if strings.HasPrefix(line, "## ") {
			section = ""
			if words := quotedWord.FindAllStringSubmatch(line, -1); len(words) == 1 {
				section = "." + words[0][1]
			}
		}
		if !strings.HasPrefix(line, "| `") {
			continue
		}
		cells := strings.Split(strings.Trim(line, "| \n"), "|")
		text := strings.TrimSpace(cells[min(2, len(cells)-1)])
		text = strings.Replace(markdownLink.ReplaceAllString(text, "$1"), ": see below", "", 1)
		if section == ".limits" {
			text = "At the limit: " + text
		}
		if strings.Contains(cells[0], "†") {
			text += " A change needs a restart."
		}
		for _, word := range quotedWord.FindAllStringSubmatch(cells[0], -1) {
			descriptions[section+"."+word[1]] = text
		}
	}
	return descriptions
}

func (b schemaBuilder) section(t reflect.Type, key string, defaults map[string]any) *schema {
	s := &schema{
		Type: []string{"object", "string"}, Pattern: "^$", Required: requiredKeys[key], Properties: make(map[string]*schema),
		ByPattern: map[string]bool{"^" + extensionPrefix: true}, AllowsOther: new(false),
	}
	for _, field := range keyFields(t) {
		name := keyOf(field)
		inner, isSection := defaults[name].(map[string]any)
		property := b.value(field.Type, key+"."+name, field.Tag.Get("range"), inner)
		if !slices.Contains(s.Required, name) || name == "amfs" {
			property.allowNull()
		}
		property.Description = b.descriptions[key+"."+name] + unlisted[key+"."+name]
		if property.Description == "" {
			b.Errorf("no table of docs/configuration.md has %s.%s", key, name)
		}
		if isPlain := !isSection && field.Type.Kind() != reflect.Slice; isPlain && defaults[name] != "" {
			property.Default = defaults[name]
		}
		s.Properties[name] = property
	}
	return s
}

func (s *schema) allowNull() {
	if s.AnyOf != nil {
		s.AnyOf = append(s.AnyOf, &schema{Type: []string{"null"}})
	} else {
		s.Type = append(s.Type, "null")
	}
}

func (b schemaBuilder) value(t reflect.Type, key, bounds string, defaults map[string]any) *schema {
	text := func() *schema { return &schema{Type: []string{"string"}} }
	switch t {
	case reflect.TypeFor[Endpoint]():
		if key == listenKey {
			return &schema{AnyOf: []*schema{b.section(reflect.TypeFor[server](), key, nil), text()}}
		}
		return text()
	case reflect.TypeFor[AMF]():
		address := b.value(reflect.TypeFor[[]Endpoint](), key+".address", "", nil)
		return &schema{AnyOf: append([]*schema{b.section(reflect.TypeFor[amfEntry](), key, nil)}, address.AnyOf...)}
	case reflect.TypeFor[rule.Slice]():
		return &schema{AnyOf: []*schema{b.section(reflect.TypeFor[sliceParts](), key, nil), text(), integer("0-255")}}
	case reflect.TypeFor[rule.TACs]():
		return &schema{AnyOf: []*schema{text(), integer("0-16777215")}}
	case reflect.TypeFor[rule.GNBs](), reflect.TypeFor[string]():
		return &schema{Type: []string{"string", "number"}}
	case reflect.TypeFor[Source](), reflect.TypeFor[Address](), reflect.TypeFor[Prefix](), reflect.TypeFor[PortRange]():
		return text()
	case reflect.TypeFor[bool]():
		return &schema{AnyOf: []*schema{{Type: []string{"boolean"}}, integer("0-1"), spelt(anyCase(truthWords))}}
	case reflect.TypeFor[time.Duration]():
		return &schema{AnyOf: []*schema{spelt(`\+?(0|([0-9.]+ *([nuµmNUM]?[sS]|[mMhH]) *)+)`), {Enum: []any{0}}}}
	case reflect.TypeFor[Size]():
		return &schema{AnyOf: []*schema{spelt(`[0-9.]+ *([kKmMgG][iI]?)?[bB]?|` + yamldoc.NumberForm), integer(b.inOctets(bounds))}}
	case reflect.TypeFor[DSCP]():
		names := slices.DeleteFunc(slices.Clone(dscpNames[:]), func(name string) bool { return name == "" })
		return &schema{AnyOf: append(choice(append(names, "BE", "DF", "DEFAULT", "VA")...).AnyOf, integer("0-63"))}
	case reflect.TypeFor[slog.Level]():
		return choice("debug", "info", "warn", "warning", "error")
	case reflect.TypeFor[XDPMode]():
		return choice(XDPAuto, XDPNative, XDPGeneric)
	case reflect.TypeFor[Advertisement]():
		return choice(AdvertiseAll, AdvertisePerPLMN)
	case reflect.TypeFor[LogFormat]():
		return choice(LogText, LogJSON)
	}
	switch {
	case t.Kind() == reflect.Pointer:
		return b.value(t.Elem(), key, bounds, defaults)
	case t.Kind() == reflect.Slice:
		return b.list(t.Elem(), key, bounds)
	case isSection(t):
		return b.section(t, key, defaults)
	case bounds == "":
		b.Fatalf("the schema knows nothing of %v, the type of %s", t, key)
	}
	return integer(bounds)
}

func (b schemaBuilder) list(item reflect.Type, key, bounds string) *schema {
	one := b.value(item, key, bounds, nil)
	list := &schema{Type: []string{"array"}, Items: one, MaxItems: mostItems[key]}
	if slices.Contains(neverEmpty, key) {
		list.MinItems = 1
	}
	return &schema{AnyOf: []*schema{list, one}}
}

func (b schemaBuilder) inOctets(bounds string) string {
	var least, most Size
	from, to, _ := strings.Cut(bounds, "-")
	if least.UnmarshalText([]byte(from)) != nil || most.UnmarshalText([]byte(to)) != nil {
		b.Fatal(bounds)
	}
	return fmt.Sprintf("%d-%d", least, most)
}

// spelt is a string of some form, an empty one, or one with a variable.
func spelt(form string) *schema {
	return &schema{Type: []string{"string"}, Pattern: `^(` + form + `)?$|\$\{`}
}

func integer(bounds string) *schema {
	from, to, _ := strings.Cut(bounds, "-")
	least, _ := strconv.ParseInt(from, 10, 64)
	most, _ := strconv.ParseInt(to, 10, 64)
	s := spelt(yamldoc.NumberForm)
	s.Type, s.Minimum, s.Maximum = []string{"integer", "string"}, &least, &most
	return s
}

// choice has the enum for an editor to offer.
func choice[T ~string](choices ...T) *schema {
	var offered schema
	var words []string
	for _, c := range choices {
		offered.Enum = append(offered.Enum, c)
		words = append(words, string(c))
	}
	return &schema{AnyOf: []*schema{&offered, spelt(anyCase(words))}}
}

// anyCase does without (?i), which JavaScript lacks.
func anyCase(words []string) string {
	return regexp.MustCompile(`[A-Za-z_]`).ReplaceAllStringFunc(strings.Join(words, "|"), func(letter string) string {
		if letter == "_" {
			return "[_-]"
		}
		return "[" + strings.ToLower(letter) + strings.ToUpper(letter) + "]"
	})
}
