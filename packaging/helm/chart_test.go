package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"
)

// effective is part of what `ngaplb check` prints.
type effective struct {
	Listen          []string
	StateDir        string `json:"state_dir"`
	AMFs            []struct{ Address []string }
	Limits          struct{ UEs int }
	Metrics         struct{ Listen string }
	Pair, Instances struct {
		Local, Peer string
		KeyFile     string `json:"key_file"`
	}
}

// checkOn gives `ngaplb check` the file and the environment that the pod would have on a node.
func checkOn(t *testing.T, objects manifests, node, ip string) (config effective) {
	t.Helper()
	container := only[*apps.DaemonSet](t, objects).Spec.Template.Spec.Containers[0]
	name := filepath.Base(strings.ReplaceAll(container.Args[2], "$(NODE_NAME)", node))
	path := filepath.Join(t.TempDir(), name)
	for _, files := range all[*core.ConfigMap](objects) {
		if text, ok := files.Data[name]; ok {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	cmd := exec.Command(ngaplbProgram, "check", "--config", path, "-o", "json")
	fields := map[string]string{"spec.nodeName": node, "status.hostIP": ip, "status.podIP": ip}
	for _, variable := range container.Env {
		cmd.Env = append(cmd.Env, variable.Name+"="+fields[variable.ValueFrom.FieldRef.FieldPath])
	}
	var complaints strings.Builder
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, &config)
	}
	if err != nil {
		t.Fatalf("%v: %s%s", err, &complaints, out)
	}
	return config
}

func checkMounts(t *testing.T, pod core.PodSpec, paths ...string) {
	t.Helper()
	for _, container := range pod.Containers {
		for _, mount := range container.VolumeMounts {
			if !slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.Name == mount.Name }) {
				t.Errorf("%s mounts %s, which is no volume", container.Name, mount.Name)
			}
		}
	}
	for _, path := range paths {
		if !slices.ContainsFunc(pod.Containers[0].VolumeMounts, func(m core.VolumeMount) bool { return m.MountPath == path }) {
			t.Errorf("nothing is mounted on %s", path)
		}
	}
}

func TestEveryExampleLintsRendersAndPassesCheck(t *testing.T) {
	paths, _ := filepath.Glob("examples/*.yaml")
	if len(paths) < 4 {
		t.Fatal(paths)
	}
	for _, path := range append(paths, "ngaplb/values.yaml") {
		t.Run(path, func(t *testing.T) {
			if _, err := tryHelm("lint", "--strict", "ngaplb", "--values", path); err != nil {
				t.Error(err)
			}
			for _, release := range []string{"lb", "a.release-whose-name-is-as-long-as-helm-allows-it-to1"} {
				objects := render(t, release, "--values", path)
				checkNames(t, objects)
				config := checkOn(t, objects, "worker-1", "192.0.2.1")
				daemons := only[*apps.DaemonSet](t, objects)
				checkMounts(t, daemons.Spec.Template.Spec, filepath.Dir(config.StateDir), config.StateDir+"/pins")
				checkCleanups(t, objects, config.StateDir)
				if !labels.SelectorFromSet(daemons.Spec.Selector.MatchLabels).Matches(labels.Set(daemons.Spec.Template.Labels)) {
					t.Error("the DaemonSet does not select its pods")
				}
			}
		})
	}
}

// checkCleanups wants a Job for each node, which sees the state and the network that the daemon did.
func checkCleanups(t *testing.T, objects manifests, stateDir string) {
	t.Helper()
	daemon := only[*apps.DaemonSet](t, objects).Spec.Template.Spec
	nodes := []string{""}
	if daemon.Affinity != nil {
		nodes = nil
		for _, term := range daemon.Affinity.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution.NodeSelectorTerms {
			nodes = append(nodes, term.MatchFields[0].Values...)
		}
	}
	var cleaned []string
	for _, job := range all[*batch.Job](objects) {
		pod := job.Spec.Template.Spec
		cleaned = append(cleaned, pod.NodeName)
		checkMounts(t, pod, filepath.Dir(stateDir), stateDir+"/pins")
		isAlike := reflect.DeepEqual(pod.Volumes, daemon.Volumes[1:3]) && reflect.DeepEqual(pod.NodeSelector, daemon.NodeSelector) && pod.HostNetwork == daemon.HostNetwork
		if !isAlike || job.Annotations["helm.sh/hook"] != "post-delete" || !slices.Equal(pod.Containers[0].Args, []string{"cleanup", "--state-dir", stateDir}) {
			t.Errorf("%+v", job)
		}
	}
	if !slices.Equal(cleaned, nodes) {
		t.Errorf("it runs on %q, and cleans %q", nodes, cleaned)
	}
}

func TestByDefaultItListensOnTheNodeAndDiscoversByItsOwnService(t *testing.T) {
	objects := render(t, "lb")
	service := only[*core.Service](t, objects)
	if service.Spec.ClusterIP != core.ClusterIPNone || service.Spec.Selector["app"] != "amf" {
		t.Errorf("%+v", service.Spec)
	}
	for ip, listen := range map[string]string{"192.0.2.1": "192.0.2.1:38412", "2001:db8::1": "[2001:db8::1]:38412"} {
		config := checkOn(t, objects, "any", ip)
		if config.Listen[0] != listen || config.AMFs[0].Address[0] != service.Name+".core.svc.cluster.local.:38412" {
			t.Errorf("%+v", config)
		}
	}
}

func TestListedAMFsStandBesideDiscoveredOnes(t *testing.T) {
	for _, set := range []string{"config.amfs[0].address=10.0.2.11", "config.amfs.address=10.0.2.11"} {
		amfs := checkOn(t, render(t, "lb", "--set", set, "--set", "discovery.service=amf.other"), "n", "192.0.2.1").AMFs
		if len(amfs) != 2 || amfs[0].Address[0] != "10.0.2.11:38412" || amfs[1].Address[0] != "amf.other.svc.cluster.local.:38412" {
			t.Errorf("%s: %v", set, amfs)
		}
	}
}

func TestInstancesGetTheirKey(t *testing.T) {
	const members = `config.instances.members=[{"instance": 1, "address": "10.0.2.1"}, {"instance": 2, "address": "10.0.2.2"}]`
	objects := render(t, "lb", "--set", "config.instance=1,instances.keySecret=key", "--set-json", members)
	keyFile := checkOn(t, objects, "n", "192.0.2.1").Instances.KeyFile
	checkMounts(t, only[*apps.DaemonSet](t, objects).Spec.Template.Spec, filepath.Dir(keyFile))
}

func TestTwoReleasesShareNoState(t *testing.T) {
	a, b := render(t, "a"), render(t, "b")
	pins := func(m manifests) string {
		return only[*apps.DaemonSet](t, m).Spec.Template.Spec.Volumes[2].HostPath.Path
	}
	if pins(a) == pins(b) || checkOn(t, a, "n", "192.0.2.1").StateDir == checkOn(t, b, "n", "192.0.2.1").StateDir {
		t.Error(pins(a))
	}
}

func TestMonitoring(t *testing.T) {
	objects := render(t, "lb", example("host")...)
	service, monitor := only[*core.Service](t, objects), only[*monitoring.ServiceMonitor](t, objects)
	pod := only[*apps.DaemonSet](t, objects).Spec.Template
	leadsToPod := labels.SelectorFromSet(monitor.Spec.Selector.MatchLabels).Matches(labels.Set(service.Labels)) &&
		labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(pod.Labels)) &&
		monitor.Spec.Endpoints[0].Port == service.Spec.Ports[0].Name && service.Spec.Ports[0].TargetPort.StrVal == pod.Spec.Containers[0].Ports[0].Name
	if !leadsToPod {
		t.Errorf("%+v\n%+v", monitor.Spec, service)
	}
	if config := checkOn(t, objects, "worker-1", "192.0.2.1"); config.Metrics.Listen != "[192.0.2.1]:9412" || config.Limits.UEs != 1000000 {
		t.Errorf("%+v", config)
	}

	alerts, _ := os.ReadFile("../alerts.yaml")
	var want monitoring.PrometheusRuleSpec
	if err := yaml.Unmarshal(alerts, &want); err != nil || len(want.Groups) == 0 || !reflect.DeepEqual(only[*monitoring.PrometheusRule](t, objects).Spec, want) {
		t.Errorf("the alerts differ from the file's: %v", err)
	}
	dashboard, _ := os.ReadFile("../dashboard.json")
	if !slices.ContainsFunc(all[*core.ConfigMap](objects), func(c *core.ConfigMap) bool {
		return c.Labels["grafana_dashboard"] == "1" && c.Data["ngaplb.json"] == string(dashboard)
	}) {
		t.Error("no dashboard")
	}
}

func TestEachNodeOfAPairGetsItsOwnEnd(t *testing.T) {
	for _, name := range []string{"pair", "multus-pair"} {
		objects := render(t, "lb", append(example(name), "--set", "config.pair.timeout=200ms")...)
		one, two := checkOn(t, objects, "worker-1", "192.0.2.1").Pair, checkOn(t, objects, "worker-2", "192.0.2.2").Pair
		if got := []string{one.Local, one.Peer, two.Local, two.Peer}; !slices.Equal(got, []string{"10.0.3.1", "10.0.3.2", "10.0.3.2", "10.0.3.1"}) {
			t.Error(got)
		}
		pod := only[*apps.DaemonSet](t, objects).Spec.Template.Spec
		checkMounts(t, pod, filepath.Dir(one.KeyFile))
		if path := pod.Containers[0].ReadinessProbe.HTTPGet.Path; path != "/pairz" {
			t.Errorf("by %s a standby is never ready", path)
		}
	}
}

func TestASinglePodOnMultusIsNotReplacedUnasked(t *testing.T) {
	daemons := only[*apps.DaemonSet](t, render(t, "lb", example("multus")...))
	networks := daemons.Spec.Template.Annotations["k8s.v1.cni.cncf.io/networks"]
	if daemons.Spec.Template.Spec.HostNetwork || daemons.Spec.UpdateStrategy.Type != apps.OnDeleteDaemonSetStrategyType ||
		networks != `[{"interface":"n2","ips":["10.0.1.1/24"],"name":"n2"}]` {
		t.Errorf("%+v", daemons.Spec)
	}
}

func TestWrongValuesAreRefusedByName(t *testing.T) {
	for _, c := range []struct{ example, set, want string }{
		{"host", "replicas=2", "replicas"},
		{"host", "metrics.port=70000", "/metrics/port"},
		{"host", "config.fastpath=true", "fastpath"},
		{"host", "config.xdp_mode=fast", "/config/xdp_mode"},
		{"host", "config.state_dir=/srv", "set by the chart"},
		{"host", "discovery.enabled=false", "there is no AMF"},
		{"host", "discovery.selector.app=amf", "not both"},
		{"host", "pair.keySecret=key", "name two nodes"},
		{"pair", "nodes[0].addresses[0].address=10.0.3.1/24,nodes[0].addresses[0].device=eth2", "only for a pair on Multus"},
		{"multus", "config.listen=${NODE_IP}", "with Multus"},
		{"pair", "pair.keySecret=", "needs pair.keySecret"},
		{"pair", "config.source=null", "needs config.source"},
		{"pair", "nodes[1].name=worker-1", "two different nodes"},
		{"pair", "keepalived.interface=", "needs keepalived.interface"},
		{"multus-pair", "keepalived.enabled=false", "needs keepalived.enabled"},
		{"multus-pair", "multus.networks[0].ips[0]=10.0.1.1/24", "both pods"},
	} {
		_, err := tryHelm(append([]string{"template", "ngaplb", "--set", c.set}, example(c.example)...)...)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.set, err)
		}
	}
}

func TestEachAMFReplicaGetsItsOwnPointer(t *testing.T) {
	text, _ := os.ReadFile("examples/amfs/open5gs.yaml")
	objects, err := decode(text)
	if err != nil {
		t.Fatal(err)
	}
	command := only[*apps.StatefulSet](t, objects).Spec.Template.Spec.Containers[0].Command
	dir := t.TempDir()
	if err := os.WriteFile(dir+"/open5gs-amfd", []byte("#!/bin/sh\ncat \"$2\"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	start := func(replica string) ([]byte, error) {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Env = []string{"PATH=/usr/bin:/bin:" + dir, "TMPDIR=" + dir, "POD_IP=192.0.2.1", "POINTER=" + replica}
		return cmd.Output()
	}
	for _, replica := range []string{"0", "63"} {
		var file struct {
			AMF struct {
				GUAMI []struct {
					ID struct{ Pointer json.Number } `json:"amf_id"`
				}
			}
		}
		out, err := start(replica)
		if err == nil {
			err = yaml.Unmarshal(out, &file)
		}
		if err != nil || string(file.AMF.GUAMI[0].ID.Pointer) != replica {
			t.Errorf("%v\n%s", err, out)
		}
	}
	if _, err := start("64"); err == nil {
		t.Error("replica 64 starts")
	}
}
