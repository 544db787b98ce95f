// Command helm writes the chart's values schema. Its tests are those of the chart.
package main

//go:generate go run .

import (
	"encoding/json"
	"errors"
	"log"
	"os"

	"sigs.k8s.io/yaml"
)

// object is a schema, or a keyword's map of schemas.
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
	delete(config, "required") // the chart adds keys
	delete(config, "$schema")

	var properties object
	if err := json.Unmarshal(values["properties"], &properties); err != nil {
		return err
	}
	properties["config"] = config.encode()
	values["properties"] = properties.encode()
	text, err := json.MarshalIndent(values, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile("ngaplb/values.schema.json", append(text, '\n'), 0o644)
}

func read(path string) (o object, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	err = yaml.Unmarshal(text, &o)
	return o, err
}

func (o object) encode() json.RawMessage {
	text, _ := json.Marshal(o) // its parts were read from JSON
	return text
}
