package config

import (
	"hash/crc32"
	"reflect"
	"slices"

	"go.yaml.in/yaml/v3"
)

// hostsOwn are the keys in which the two hosts of a pair may differ.
var hostsOwn = []string{"state_dir", "control_socket", "control_group", "pair", "xdp_mode", "interfaces", "metrics", "log"}

// Digests gives one for the value of each key in which the two hosts of a pair should agree.
func (c *Config) Digests() map[string]uint32 {
	digests := make(map[string]uint32)
	addDigests(digests, "", reflect.ValueOf(*c))
	return digests
}

func addDigests(digests map[string]uint32, prefix string, section reflect.Value) {
	for i := range section.NumField() {
		key, value := prefix+keyOf(section.Type().Field(i)), section.Field(i)
		switch {
		case slices.Contains(hostsOwn, key):
		case value.Kind() == reflect.Struct && !isWrittenAsText(value):
			addDigests(digests, key+".", value)
		default:
			text, _ := yaml.Marshal(value.Interface()) // none of its types can fail
			digests[key] = crc32.ChecksumIEEE(text)
		}
	}
}

func isWrittenAsText(value reflect.Value) bool { return value.MethodByName("MarshalText").IsValid() }
