package config

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

const schemaPath = "../../packaging/config.schema.json"

var update = flag.Bool("update", false, "write "+schemaPath+" afresh")

func mustRead(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestSchemaIsTheCodes(t *testing.T) {
	var want bytes.Buffer
	encoder := json.NewEncoder(&want)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(buildSchema(t, mustRead(t, "../../docs/configuration.md"))); err != nil {
		t.Fatal(err)
	}
	if *update {
		if err := os.WriteFile(schemaPath, want.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if mustRead(t, schemaPath) != want.String() {
		t.Error("the schema differs from the code or the manual: run `go test ./ctrl/config -run Schema -update`")
	}
}

func TestSchemaAndParserAgree(t *testing.T) {
	t.Setenv("N", "5")
	compiled, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	validate := func(text string) error {
		var document any
		if err := yaml.Unmarshal([]byte(text), &document); err != nil {
			t.Fatal(text, err)
		}
		return compiled.Validate(document)
	}
	for _, text := range []string{
		plain, paired, plain + "instance: 2\n" + twoMembers, mustRead(t, "../../packaging/config.yaml"), "listen: eth0\namfs:",
		"listen: [{address: 10.0.1.1, port: 5000}, {dev: n2, port: 5000}]\namfs: {address: a.b, port: 1}\nsource: n3",
		"x-a: &a {weight: 1}\nlisten: {address: [0.0.0.0, '::']}\namfs: [{<<: *a, x-why: [1], address: a.b}, [10.0.2.1, 10.0.3.1]]",
		withAMF("tacs: [1, 2-3, 0x1a], slices: [1, 1-010203, {sst: 2, sd: 000001}], gnbs: [7, north, 10.0.0.0/8], name: 5"),
		withAMF("weight: '${N}', dedicated: yes, shared_context: 1, backup: '', tacs: ''"),
		base + "limits: {ues: 1e+06, gnbs: '0x10', buffer: 24 mb, message_size: 65536, queue: ~}\nlog: {level: WARNING}\nxdp_mode: ''",
		base + "timers: {answer_timeout: 0, pending_timeout: 1m30s}\nsctp: {dscp: ef}\nmetrics: {listen: off}\nadvertise_guamis: one-per-plmn",
		base + "sctp: {dscp: 46}\npair: ''\ntimers:\ndedicated_sets: 3\nallow_gnbs: []\ninterfaces: eth0\nback_ports: 20000-30000",
	} {
		for _, form := range []string{text, string(mustParse(t, text).YAML())} {
			if err := validate(form); err != nil {
				t.Errorf("%v in\n%s", err, form)
			}
		}
	}
	for _, text := range []string{
		"amfs: []", "listen: 10.0.1.1", "listen: []\namfs: []", "listen: [a, b, c, d, e]\namfs: []", "listen: {adress: 10.0.1.1}\namfs: []",
		"listen: 10.0.1.1\namfs: [{name: a}]", withAMF("wieght: 1"), withAMF("weight: 65536"), withAMF("weight: 1.5"), withAMF("weight: much"),
		withAMF("port: 0"), withAMF("tacs: []"), withAMF("tacs: 16777216"), withAMF("slices: {sd: 1}"), withAMF("dedicated: maybe"),
		base + "fastpath: true", base + "xdp_mode: fast", base + "instance: 64", base + "limits: {ues: 0}", base + "limits: {buffer: 1}",
		base + "limits: {buffer: big}", base + "limits: many", base + "timers: {dns_refresh: 5}", base + "timers: {dns_refresh: soon}",
		base + "sctp: {dscp: 64}", base + "log: {level: loud}", base + "pair: {local: 10.0.3.1}", base + "dedicated_sets: [1024]", base + "name: [a]",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || validate(text) == nil {
			t.Errorf("the parser says %v, and the schema %v, of\n%s", err, validate(text), text)
		}
	}
}
