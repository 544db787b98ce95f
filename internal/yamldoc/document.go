// Package yamldoc reads a YAML file as people write it, and keeps the line of every key. It knows
// nothing of what the keys mean.
package yamldoc

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Document is the one of a file that is not empty. Its aliases have no cycle, and expand to a bounded size.
type Document struct {
	// Root is nil if every document is empty.
	Root *yaml.Node
	// Faults are the keys that were left out, so that the rest can still be read.
	Faults []Fault

	keys map[position]*yaml.Node // by where their values begin
}

// Fault is what is wrong with a key, which has the form .amfs[0].address.
type Fault struct {
	Line      int
	Key, Text string
}

// Entry is a key of a mapping.
type Entry struct {
	Name  string
	Line  int
	Value *yaml.Node
}

type position struct{ line, column int }

func positionOf(n *yaml.Node) position { return position{n.Line, n.Column} }

// The library refuses these, although YAML 1.2 or JSON has them.
var (
	laterVersion  = regexp.MustCompile(`(?m)^%YAML +1\.2\b`)
	jsonSlashes   = strings.NewReplacer(`\\`, `\\`, `\/`, `/`)
	tabbedComment = regexp.MustCompile(`(?m)^ *\t[ \t]*#`)
	tabbedIndent  = regexp.MustCompile(`(?m)^ *\t[ \t]*`)
)

// Read parses a file. Its error begins with a line.
func Read(data []byte) (*Document, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	text = tabbedComment.ReplaceAllString(text, "#")
	text = laterVersion.ReplaceAllString(text, "%YAML 1.1")
	if json.Valid([]byte(text)) {
		text = jsonSlashes.Replace(tabbedIndent.ReplaceAllString(text, " "))
	}
	d, err := parse(text)
	if err != nil {
		return nil, explain(text, err)
	}
	return d, nil
}

func parse(text string) (*Document, error) {
	root, err := onlyRoot(mask(text))
	if root == nil {
		return &Document{}, err
	}
	d := &Document{Root: root, keys: make(map[position]*yaml.Node)}
	d.prepare(root, "")
	var expanded any // by which the library refuses bad merges, cycles and bombs
	return d, root.Decode(&expanded)
}

func onlyRoot(text string) (root *yaml.Node, err error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case IsNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("line %d: a second document begins; the configuration is one", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// Entries lists a mapping's own keys and those that it merges, in the order of the file.
func (d *Document) Entries(mapping *yaml.Node) ([]Entry, error) {
	var values map[string]yaml.Node
	if err := mapping.Decode(&values); err != nil {
		return nil, err
	}
	var entries []Entry
	for name, value := range values {
		entries = append(entries, Entry{name, d.keys[positionOf(&value)].Line, &value})
	}
	slices.SortFunc(entries, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(a.Value.Line, b.Value.Line), cmp.Compare(a.Value.Column, b.Value.Column))
	})
	return entries, nil
}

// IsNull tells a value that is left out, or written as null or ~.
func IsNull(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

// IsQuoted tells a scalar in either kind of quotes.
func IsQuoted(n *yaml.Node) bool {
	return n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0
}
