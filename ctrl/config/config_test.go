package config

import (
	"bytes"
	"encoding/json"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const plain = `listen: [10.0.1.1]
xdp_mode: generic
fast_path: false
amfs:
  - name: a
    address: ["fd00::1"]
    weight: 0
  - name: b
    address: [amf.example]
limits:
  buffer: 32MiB
log:
  level: debug
`

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestFilesAsPeopleWriteThem(t *testing.T) {
	want := mustParse(t, plain)
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(plain)
		return text
	}
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }
	for name, text := range map[string]string{
		"byte-order mark":   "\ufeff" + plain,
		"UTF-16":            utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 big":        utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked":   utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"CRLF":              swap("\n", " \r\n"),
		"a Latin-1 comment": "# caf\xe9\n" + plain,
		"no list":           swap("[10.0.1.1]", "10.0.1.1", `["fd00::1"]`, "fd00::1", "[amf.example]", "amf.example"),
		"ports":             swap("10.0.1.1", "10.0.1.1:38412", "amf.example", "AMF.example:38412"),
		"brackets":          swap(`["fd00::1"]`, "[fd00::1]:38412"),
		"brackets in lists": swap(`"fd00::1"`, "[fd00::1]:38412"),
		"quoted brackets":   swap(`"fd00::1"`, `"[FD00::1]"`),
		"letter case":       swap("generic", "Generic", "false", "No", "debug", "DEBUG", "MiB", " mb"),
		"markers":           "---\n" + plain + "...\n",
		"its own output":    string(want.YAML()),
	} {
		if got, err := Parse("test", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v\n%+v", name, err, got)
		}
	}
	if want.Limits.Buffer != 32<<20 || want.FastPath || *want.AMFs[0].Weight != 0 || want.AMFs[1].Address[0].Host != "amf.example" {
		t.Errorf("%+v", want)
	}
}

func TestAllFaultsAreReportedWithTheirLines(t *testing.T) {
	_, err := Parse("f", []byte(`listen: 10.0.1.300
xdp_mode: fast
amfs:
  - {name: a, addres: 10.0.2.1}
  - {name: b, address: 10.0.2.2, weight: -1}
  - {name: c, address: 10.0.2.3}
  - {name: c, address: 10.0.2.3, backup: z}
limits: {ues: many, gnbs: 0}
name: a_b
name: c
`))
	want := []string{
		"line 1: listen[0]: \"10.0.1.300\" is neither", "line 2: xdp_mode: \"fast\" is not one of auto, native, generic",
		"line 4: amfs[0].addres: unknown key; the nearest known one is \"address\"", "line 4: amfs[0].address: missing", "line 5: amfs[1].weight",
		"line 7: amfs[3].address: 10.0.2.3:38412 is the address of c", "line 7: amfs[3].name: duplicate", "line 7: amfs[3].backup",
		"line 8: limits.ues", "line 8: limits.gnbs: 0 is not from 1 to 20000", "line 10: name: given twice",
	}
	if !slices.EqualFunc(strings.Split(err.Error(), "\n"), want, func(got, want string) bool { return strings.HasPrefix(got, "f: "+want) }) {
		t.Error(err)
	}
	for text, want := range map[string]string{
		"": "listen: missing", "listen: 224.0.0.1": "not a routable address", "a:\n\tb: 1": "line 2: indented with a tab", "listen: [": "line",
		"```yaml\nname: a\n```": "line 1: a Markdown fence", "@": "line 1: found character", "{\n// why\n\"name\": 1}": "line 2: a comment begins with #", "name: a\nlisten: *b\namfs: []": "line 2: unknown anchor",
		plain + "---\na: b": "second document", "just text": "must be keys",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestRulesAsPeopleWriteThem(t *testing.T) {
	for keys, want := range map[string]string{
		"tacs: 7": "tacs: [7]",
		`tacs: [0x1A, "000001", 100 - 199, 16777215]`:                              "tacs: [26, 1, 100-199, 16777215]",
		`slices: [1, 1-010203, "2:0xFf", 3/1, 4-ffffff]`:                           "slices: [1, 1-010203, 2-0000ff, 3-000001, 4]",
		`slices: [{sst: 1, sd: 000001}, {sst: 2}, {sst: 3, sd: 0x010203}]`:         "slices: [1-000001, 2, 3-010203]",
		`gnbs: [4660, 0x10-0x1f, gnb-001/01-1/32, north 1, 10.0.1.2, "fd00::/16"]`: "gnbs: [4660, 16-31, gnb-001/01-1/32, north 1, 10.0.1.2/32, fd00::/16]",
	} {
		c := mustParse(t, "listen: 10.0.1.1\namfs: [{address: 10.0.2.1, "+keys+"}]")
		var stored AMF
		data, _ := json.Marshal(c.AMFs[0])
		err := json.Unmarshal(data, &stored)
		if got := c.AMFs[0].Rules().String(); got != want || err != nil || !reflect.DeepEqual(stored, c.AMFs[0]) || !reflect.DeepEqual(mustParse(t, string(c.YAML())), c) {
			t.Errorf("%s: %s, %v", keys, got, err)
		}
	}
	for keys, want := range map[string]string{
		"tacs: 000010": "write 10 or 0x000010", "tacs: 1a": "needs 0x", "tacs: 16777216": "not from 0 to 16777215", "tacs: 9-1": "ends before", "tacs: []": "is empty",
		"slices: 256": "from 0 to 255", "slices: 1-66051": "six hexadecimal", "slices: {sd: 1}": "not a slice", "slices: {sst: 1, sdd: 1}": "unknown key",
		"gnbs: 10.0.1.300": "neither an address", "gnbs: ['']": "must be", "gnbs: 4294967296": "not from 0",
	} {
		_, err := Parse("f", []byte("listen: 10.0.1.1\namfs: [{address: 10.0.2.1, "+keys+"}]"))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "line 2: amfs[0].") {
			t.Errorf("%s: %v", keys, err)
		}
	}
	var byAPI AMF
	if err := json.Unmarshal([]byte(`{"tacs": [1, "2-3"], "slices": [1], "gnbs": [7]}`), &byAPI); err != nil || byAPI.Rules().String() != "tacs: [1, 2-3], slices: [1], gnbs: [7]" {
		t.Errorf("%v, %v", byAPI.Rules(), err)
	}
	if _, err := Parse("f", []byte(plain+"instance: 64")); err == nil || !strings.Contains(err.Error(), "not from 0 to 63") {
		t.Error(err)
	}
}

func TestNeedsRestart(t *testing.T) {
	got := mustParse(t, plain).NeedsRestart(mustParse(t, strings.NewReplacer("32MiB", "33MiB", "1.1]", "1.2]", "false", "true").Replace(plain)))
	if !slices.Equal(got, []string{"listen", "limits.buffer"}) {
		t.Error(got)
	}
}

func TestEveryKeyIsDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, section := range []any{Config{}, AMF{}, Timers{}, SCTP{}, Limits{}, Metrics{}, Log{}, Pair{}, Instances{}} {
		for _, field := range reflect.VisibleFields(reflect.TypeOf(section)) {
			if key := keyOf(field); !bytes.Contains(manual, []byte(key+"`")) {
				t.Errorf("docs/configuration.md lacks %s", key)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(plain))
	f.Add([]byte("listen: [fd00::1]:1\nallow_gnbs: [10.0.0.0/8, ::1]\namfs: [&a {address: a.b, dedicated: on}, {<<: *a, address: 1.2.3.4}]\ntimers: {dns_refresh: 1 s}"))
	f.Add([]byte("listen: 10.0.1.1\ninstance: 0\namfs: [{address: a.b, tacs: [1-0x9], slices: [1-000001, {sst: 2}], gnbs: [a, 1, ::1]}]"))
	f.Add([]byte(anchors + "listen: {dev: n2, port: 5e+03}\nsource: [${A:-n3}, ::1]\nstate_dir: $${B}\namfs: [{<<: [*c, *b], address: a.b, port: 0x10, gnbs: [1_0, '1.0', 1e3]}]"))
	f.Add([]byte("amfs:\n  address:\n  address:"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("fuzz", data)
		if err != nil {
			return
		}
		if again, err := Parse("again", c.YAML()); err != nil || !bytes.Equal(again.YAML(), c.YAML()) {
			t.Fatalf("%v\n%s", err, c.YAML())
		}
	})
}
