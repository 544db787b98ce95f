// Command helm writes the chart's values schema. Its tests are those of the chart.
package main

//go:generate go run .

import (
	"encoding/json"
	"errors"
	"log"
	"maps"
	"os"

	"sigs.k8s.io/yaml"
)

// object is a schema.
type object map[string]json.RawMessage

func main() {
	if err := writeSchema(); err != nil {
		log.Fatal(err)
	}
}

func writeSchema() error {
	values, errValues := read("values.schema.yaml")
	config, errConfig := read("../config.schema.json")
	if err := errors.Join(errValues, errConfig); err != nil {
		return err
	}
	delete(config, "$schema")
	// The chart fills in the keys that these need.
	requireNothing(config)
	err := errors.Join(
		config.editProperty("pair", requireNothing),
		config.editProperty("instances", requireNothing),
		values.editProperty("config", func(o object) { maps.Copy(o, config) }),
	)
	if err != nil {
		return err
	}
	text, err := json.MarshalIndent(values, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile("ngaplb/values.schema.json", append(text, '\n'), 0o644)
}

func requireNothing(schema object) { delete(schema, "required") }

func (o object) editProperty(name string, edit func(object)) error {
	var properties map[string]object
	if err := json.Unmarshal(o["properties"], &properties); err != nil {
		return err
	}
	edit(properties[name])
	edited, err := json.Marshal(properties)
	o["properties"] = edited
	return err
}

func read(path string) (o object, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	err = yaml.Unmarshal(text, &o)
	return o, err
}
