package main

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os/exec"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/validation"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	names "k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/apimachinery/pkg/util/yaml"
)

// `make chart` provides these.
const (
	helmProgram   = "../../.cache/helm/bin/helm"
	ngaplbProgram = "../../bin/ngaplb"
)

type manifests []runtime.Object

func tryHelm(args ...string) ([]byte, error) {
	out, err := exec.Command(helmProgram, args...).Output()
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		err = errors.New(string(out) + string(failure.Stderr))
	}
	return out, err
}

func example(name string) []string { return []string{"--values", "examples/" + name + ".yaml"} }

func render(t *testing.T, release string, flags ...string) manifests {
	t.Helper()
	out, err := tryHelm(append([]string{"template", release, "ngaplb", "--namespace", "core"}, flags...)...)
	if err != nil {
		t.Fatal(err)
	}
	objects, err := decode(out)
	if err != nil {
		t.Fatal(err)
	}
	return objects
}

// decode refuses unknown kinds, unknown and repeated fields, and values of the wrong type.
func decode(text []byte) (objects manifests, err error) {
	scheme := runtime.NewScheme()
	if err := errors.Join(core.AddToScheme(scheme), apps.AddToScheme(scheme), batch.AddToScheme(scheme), monitoring.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for documents := yaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(text))); ; {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		object, _, err := decoder.Decode(document, nil, nil)
		if err != nil {
			return nil, err
		}
		objects = append(objects, object)
	}
}

func all[T runtime.Object](objects manifests) (found []T) {
	for _, object := range objects {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func only[T runtime.Object](t *testing.T, objects manifests) T {
	t.Helper()
	found := all[T](objects)
	if len(found) != 1 {
		t.Fatalf("%d of %T", len(found), found)
	}
	return found[0]
}

func TestTheTypeCheckRefuses(t *testing.T) {
	const service = "{apiVersion: v1, kind: Service, spec: {ports: [{port: 1}]}}"
	if _, err := decode([]byte("#\n" + service)); err != nil {
		t.Fatal(err)
	}
	for _, edit := range [][2]string{{"ports", "Ports"}, {"port: 1", "port: one"}, {"port: 1", "port: 1, port: 2"}, {"v1", "v2"}} {
		if _, err := decode([]byte("#\n" + strings.Replace(service, edit[0], edit[1], 1))); err == nil {
			t.Errorf("it takes %q", edit[1])
		}
	}
}

func checkNames(t *testing.T, objects manifests) {
	t.Helper()
	seen := map[string]bool{}
	for _, object := range objects {
		m := object.(meta.Object)
		id := object.GetObjectKind().GroupVersionKind().Kind + " " + m.GetName()
		badName, badLabels := names.IsDNS1123Label(m.GetName()), validation.ValidateLabels(m.GetLabels(), nil)
		if len(badName) > 0 || len(badLabels) > 0 || seen[id] || m.GetNamespace() != "core" {
			t.Errorf("%s in %q: %v, %v, repeated: %v", id, m.GetNamespace(), badName, badLabels, seen[id])
		}
		seen[id] = true
	}
}
