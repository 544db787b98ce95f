package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const base = "listen: 10.0.1.1\namfs: []\n"

func withAMF(keys string) string {
	return "listen: 10.0.1.1\namfs: [{address: 10.0.2.1, " + keys + "}]"
}

func withListen(value string) string { return "amfs: []\nlisten: " + value }

// expectAlike takes files as they are typed, each with its plain form.
func expectAlike(t *testing.T, forms map[string]string) {
	t.Helper()
	for typed, plain := range forms {
		want := mustParse(t, plain)
		got, err := Parse("f", []byte(typed))
		if err != nil {
			t.Errorf("%v in\n%s", err, typed)
		} else if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(mustParse(t, string(got.YAML())), want) {
			t.Errorf("%s\nreads as\n%s", typed, got.YAML())
		}
	}
}

// expectFaults takes files, each with words of its only fault.
func expectFaults(t *testing.T, faults map[string]string) {
	t.Helper()
	for text, want := range faults {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("want %q alone, not %v, for\n%s", want, err, text)
		}
	}
}

const anchors = "x-a: &a {weight: 1, tacs: [1]}\nx-b: &b {weight: 2, dedicated: true}\nx-c: &c {<<: *a, weight: 3}\n"

func TestMerges(t *testing.T) {
	expectAlike(t, map[string]string{
		anchors + withAMF("weight: 7, <<: *a"):                               withAMF("weight: 7, tacs: 1"),
		anchors + withAMF("<<: *a, weight: 7"):                               withAMF("weight: 7, tacs: 1"),
		anchors + withAMF("weight: ~, <<: *a"):                               withAMF("tacs: 1"),
		anchors + withAMF("<<: *a, tacs: ''"):                                withAMF("weight: 1"),
		anchors + withAMF("<<: [*a, *b]"):                                    withAMF("weight: 1, tacs: 1, dedicated: true"),
		anchors + withAMF("<<: [*b, *a]"):                                    withAMF("weight: 2, tacs: 1, dedicated: true"),
		anchors + withAMF("<<: *a, <<: *b"):                                  withAMF("weight: 2, tacs: 1, dedicated: true"),
		anchors + "x-l: &l [*a, {weight: 9, name: n}]\n" + withAMF("<<: *l"): withAMF("weight: 1, tacs: 1, name: n"),
		anchors + withAMF("<<: [*c, *b]"):                                    withAMF("weight: 3, tacs: 1, dedicated: true"),
		withAMF("<<: {weight: 4}, x-note: {a: [b]}"):                         withAMF("weight: 4"),

		"x-: &t {limits: {ues: 5, gnbs: 6}}\nlimits: {ues: 7}\n<<: *t\n" + base: base + "limits: {ues: 7}",
	})
	bomb := "x-0: &n0 {weight: 1}\n"
	for i := range 40 {
		bomb += fmt.Sprintf("x-%d: &n%[1]d {<<: [*n%d, *n%[2]d, *n%[2]d]}\n", i+1, i)
	}
	expectFaults(t, map[string]string{
		anchors + withAMF(`"<<": *a`):                     "line 5: amfs[0].<<: unknown key",
		"x-a: &a\n  weight: -1\n" + withAMF("<<: *a"):     "line 2: amfs[0].weight: -1 is not from",
		"x-a: &a\n  wieght:\n    1\n" + withAMF("<<: *a"): "line 2: amfs[0].wieght: unknown key",
		"x-a: &a {name: a, name: b}\n" + base:             "line 1: x-a.name: given twice",
		withAMF("<<: 5"):                                  "line 2: map merge requires map",
		base + "limits: &a {<<: *a}":                      "line 3: anchor 'a' value contains itself",
		base + "x-a: &a [{<<: *a}]":                       "line 3: anchor 'a' value contains itself",
		base + "x-a: &a [*a]":                             "line 3: anchor 'a' value contains itself",
		bomb + withAMF("<<: *n40"):                        "excessive aliasing",
	})
}

func TestDocumentsAndEmptyStrings(t *testing.T) {
	expectAlike(t, map[string]string{
		"---\n# Source: a\n---\n---\n" + base + "---\n# b\n---\n":              base,
		"\t{\n\t\"listen\": [\n\t\t\"10.0.1.1\"\n\t],\n\t\"amfs\":\t[]\n}":     base,
		"# why\n{\n\t\"listen\": \"10.0.1.1\",\n\t\"amfs\": [],\n}":            base,
		`{"listen": "10.0.1.1", "amfs": [], "state_dir": "\/a\\/b"}`:           base + `state_dir: /a\/b`,
		"%YAML 1.2\n---\n" + base:                                              base,
		base + "log: {level: Warning}":                                         base + "log: {level: warn}",
		base + "name: ''\nstate_dir: \"\"\ninstance: ''\npair: ''\nsource: ''": base,
		base + "limits: {ues: ''}\nmetrics: {listen: ''}\ninterfaces: ['']":    base,
		withListen("['', 10.0.1.1]"):                                           base,
	})
	expectFaults(t, map[string]string{
		base + "---\n---\nname: a":  "line 4: a second document",
		withListen("''"):            "line 2: listen: missing",
		"listen: eth0\namfs: ''":    "line 2: amfs: missing",
		base + "allow_gnbs: ['']":   "neither an address nor a prefix",
		base + "log:\n\tlevel: a":   "line 4: indented with a tab",
		base + "log: {{ .Values }}": "line 3: log: a key must be a word",
	})
}

func TestWholeNumbers(t *testing.T) {
	const everyKey = "listen: {address: 10.0.1.1, port: N}\ninstance: N\ndedicated_sets: [N]\nsctp: {dscp: N}\nlimits: {ues: N}\n" +
		"amfs: [{address: 10.0.2.1, port: N, weight: N, tacs: [N, N-50], slices: [N, {sst: N}], gnbs: [N]}]"
	forms := map[string]string{
		base + "limits: {ues: 1e+06, buffer: 3.3554432e+07, reassembly: 0x80000, queue: 1e3}": base + "limits: {ues: 1000000, buffer: 32MiB, reassembly: 512k, queue: 1000}",

		base + "back_ports: 20_000-30_000":                              base + "back_ports: 20000-30000",
		withAMF("weight: 010"):                                          withAMF("weight: 10"),
		withAMF("weight: !!int 0b11"):                                   withAMF("weight: 3"),
		withAMF("slices: [{sst: 1, sd: 1e0203}, {sst: 1, sd: 010203}]"): withAMF("slices: [1-0x1e0203, 1-0x10203]"),
		withAMF("gnbs: [fd00::1]"):                                      withAMF("gnbs: 'fd00::1/128'"),
	}
	for _, spelling := range []string{"4e+01", "4.0e1", "40.0", "0x28", "0o50", "4_0", "+40"} {
		forms[strings.ReplaceAll(everyKey, "N", spelling)] = strings.ReplaceAll(everyKey, "N", "40")
		forms[withAMF("weight: '"+spelling+"', tacs: '"+spelling+"'")] = withAMF("weight: 40, tacs: 40")
	}
	expectAlike(t, forms)
	faults := map[string]string{withAMF("port: 65536"): "not a whole number in range"}
	for _, text := range []string{"1.5", "1e-1", "1e999", ".inf", "1:30", "4/2", "1.0000000000000000001", "0x"} {
		faults[withAMF("weight: "+text)] = "not a whole number"
	}
	for _, text := range []string{"1e3", "0001e3", "0b0001", "010.0", "+010", "0_10", "1.5"} {
		faults[withAMF("tacs: "+text)] = "neither a number nor a range"
	}
	expectFaults(t, faults)
}

func TestNamesOfGNBsThatLookLikeNumbers(t *testing.T) {
	r, err := parse("f", []byte(withAMF("gnbs: [1.048577e+06, '1e+06', '1_000', '1.0', 2_000, 1e3]")))
	if err != nil {
		t.Fatal(err)
	}
	if got := r.Config.AMFs[0].Rules().String(); got != "gnbs: [1048577, 1000000, 1_000, 1.0, 2000, 1e3]" {
		t.Error(got)
	}
	want := []Warning{
		{"f: line 2: amfs[0].gnbs[4]: 2_000 is read as the gNB ID 2000", "write 2000, or put a name in quotes"},
		{"f: line 2: amfs[0].gnbs[5]: 1e3 is read as the name of a gNB", "put a name in quotes; write an ID as 1000, or in hexadecimal after 0x"},
	}
	if !reflect.DeepEqual(r.Warnings, want) {
		t.Error(r.Warnings)
	}
}

func TestPortsBesideAddresses(t *testing.T) {
	const amfs = "listen: 10.0.1.1\namfs:\n"
	expectAlike(t, map[string]string{
		amfs + "- {port: 5, address: [10.0.2.1, '10.0.3.1:5']}":       amfs + "- ['10.0.2.1:5', '10.0.3.1:5']",
		amfs + "- {address: amf.example, port: 5}":                    amfs + "- amf.example:5",
		withListen("[{address: 10.0.1.1}]"):                           base,
		withListen("{address: [10.0.1.1, fd00::1], port: 5}"):         withListen("[10.0.1.1:5, [fd00::1]:5]"),
		withListen("\n- dev: enP1s0.7\n  port: 5000\n- 0.0.0.0:5000"): withListen("[enP1s0.7:5000, '0.0.0.0:5000']"),
		withListen("::"):                withListen("'[::]:38412'"),
		withListen("\n- 0.0.0.0\n- ::"): withListen("[0.0.0.0, ::]"),
	})
	expectFaults(t, map[string]string{
		amfs + "- address: 10.0.2.1:38412\n  port: 5":     "line 4: amfs[0].port: is 5, but the address 10.0.2.1:38412 has another",
		withListen("{address: '10.0.1.1:6', port: 5}"):    "listen[0].port: is 5, but",
		withListen("[{address: 10.0.1.1, port: 5}, ::1]"): "must share a port",
		withListen("{port: 5}"):                           "listen[0].address: missing",
		withListen("{address: 10.0.1.1, dev: eth0}"):      "either `address` or `dev`",
		withListen("{dev: 10.0.1.1}"):                     "not the name of an interface",
		withListen("eth0:1"):                              "label of an address",
		pairedWith("10.0.1.1", "0.0.0.0"):                 "line 1: listen: a pair's addresses move",
		pairedWith("10.0.1.1", "eth0"):                    "line 1: listen: a pair's addresses move",
		pairedWith("10.0.2.1]", "eth0]"):                  "line 3: source: a pair's addresses move",
	})
	for _, typo := range []string{"10.0.1", "10", "10.0.1.l", "l0.0.1.1", "10.0.1.1/24", "lb.example", "localhost", "a-name-that-is-too-long"} {
		expectFaults(t, map[string]string{withListen(typo): "neither an IP address nor the name of an interface"})
	}
}

func TestVariables(t *testing.T) {
	for name, value := range map[string]string{"IP": "10.0.1.1", "IP6": "fd00::1", "N": "5", "NO": "false", "EMPTY": "", "SLY": "a, name: ${N} # b"} {
		t.Setenv(name, value)
	}
	expectAlike(t, map[string]string{
		withListen("[${IP}] # ${UNSET}\nx-unused: ${UNSET}"):     base,
		withListen("[${IP}:${N}, [${IP6}]:${N}]"):                withListen("[10.0.1.1:5, [fd00::1]:5]"),
		withListen("[${UNSET:-[fd00::2]:5}, ${EMPTY}]"):          withListen("[fd00::2]:5"),
		withAMF(`weight: ${N}, dedicated: "${NO}", name: a${N}`): withAMF("weight: 5, name: a5"),
		withAMF("weight: ${EMPTY:-7}, name: ${EMPTY-a}"):         withAMF("weight: 7"),
		withAMF("gnbs: ${SLY}"):                                  withAMF("gnbs: 'a, name: $${N} # b'"),
	})
	if got := mustParse(t, base+"state_dir: /$${N}/$N/$$/${N}").StateDir; got != "/${N}/$N/$$/5" {
		t.Error(got)
	}
	expectFaults(t, map[string]string{
		withListen("[${UNSET}]"):                     "line 2: listen[0]: the environment variable UNSET is not set",
		withListen("${UNSET}"):                       "line 2: listen: the environment variable UNSET is not set",
		withListen("{dev: ${UNSET}}"):                "line 2: listen[0].dev: the environment variable UNSET",
		"listen: n2\namfs:\n- ${UNSET}":              "line 3: amfs[0]: the environment variable UNSET",
		withAMF("slices: {sst: ${UNSET}}"):           "line 2: amfs[0].slices[0].sst: the environment variable UNSET",
		"x-a: &a ${UNSET}\n" + withAMF("weight: *a"): "line 1: amfs[0].weight: the environment variable UNSET",
		base + "name: ${N":                           "line 3: name: a variable is written",
		base + "name: ${A:-${N}}":                    "line 3: name: a variable is written",
		base + "${N}: 1":                             "line 3: ${N}: unknown key",
	})
}

func TestAnEmptyAllowListIsWarnedOf(t *testing.T) {
	for keys, want := range map[string]int{"allow_gnbs: []": 1, "allow_gnbs:": 1, "allow_gnbs: ''": 1, "allow_gnbs: [::/0, 0.0.0.0/0]": 0, "": 0} {
		r, err := parse("f", []byte(base+keys))
		if err != nil || len(r.Warnings) != want || want > 0 && r.Warnings[0].Problem != "f: line 3: allow_gnbs: is empty, which allows every address" {
			t.Errorf("%q: %v, %v", keys, r.Warnings, err)
		}
	}
}

func TestOnlyANearKeyIsSuggested(t *testing.T) {
	faults := make(map[string]string)
	for key, near := range map[string]string{"nmae": "name", "fastPath": "fast_path", "XDP-MODE": "xdp_mode", "amf": "amfs", "allow": "allow_gnbs", "socket": "control_socket"} {
		faults[base+key+": 1"] = fmt.Sprintf("the nearest known one is %q", near)
	}
	for _, key := range []string{"banana", "port", "tls", "a", "version", "upstreams"} {
		faults[base+key+": 1"] = "unknown key; one of your own must begin with x-"
	}
	expectFaults(t, faults)
}
