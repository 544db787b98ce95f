package yamldoc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxKeys bounds a mapping, for which the library takes quadratic time.
const maxKeys = 1024

// prepare makes every scalar the text that was typed, and takes out the keys at which the library
// would give up on their whole mapping.
func (d *Document) prepare(n *yaml.Node, key string) {
	switch n.Kind {
	case yaml.ScalarNode:
		n.Value = strings.Map(unmaskRune, n.Value)
		if !IsNull(n) {
			n.Tag = "!!str"
		}
	case yaml.SequenceNode:
		for i, item := range n.Content {
			d.prepare(item, fmt.Sprintf("%s[%d]", key, i))
		}
	case yaml.MappingNode:
		d.prepareMapping(n, key)
	}
}

func (d *Document) prepareMapping(n *yaml.Node, key string) {
	var own, merged []*yaml.Node
	firstLines := make(map[string]int)
	for pair := range slices.Chunk(n.Content, 2) {
		name, value := pair[0], pair[1]
		if isMergeKey(name) {
			d.prepare(value, key)
			merged = slices.Concat(mergedBy(value), merged) // of two << in one mapping, the later wins
			continue
		}
		d.prepare(name, key)
		d.prepare(value, key+"."+name.Value)
		switch first := firstLines[name.Value]; {
		case name.Kind != yaml.ScalarNode:
			d.Faults = append(d.Faults, Fault{name.Line, key, "a key must be a word; is this a template that was not filled in?"})
		case first != 0:
			d.Faults = append(d.Faults, Fault{name.Line, key + "." + name.Value, fmt.Sprintf("given twice, first on line %d", first)})
		case len(firstLines) == maxKeys:
			d.Faults = append(d.Faults, Fault{name.Line, key, fmt.Sprintf("has more than %d keys", maxKeys)})
		default:
			name.Tag = "!!str"
			firstLines[name.Value] = name.Line
			d.keys[positionOf(value)] = name
			own = append(own, name, value)
		}
	}
	n.Content = own
	if merged != nil {
		n.Content = append(own, &yaml.Node{Kind: yaml.ScalarNode, Tag: mergeTag, Value: mergeKey}, &yaml.Node{Kind: yaml.SequenceNode, Content: merged})
	}
}

const mergeKey, mergeTag = "<<", "!!merge"

func isMergeKey(n *yaml.Node) bool { return n.Value == mergeKey && n.Tag == mergeTag }

// maxAliasedMerges bounds a list that is merged by its alias, since each use copies it.
const maxAliasedMerges = 32

// mergedBy gives the mappings of a merge key's value. The library takes no alias of a list, so each
// item gets an alias of its own, by which it still sees a cycle.
func mergedBy(value *yaml.Node) (mappings []*yaml.Node) {
	list := value.Alias
	if list == nil || list.Kind != yaml.SequenceNode || len(list.Content) > maxAliasedMerges {
		return Items(value)
	}
	for _, item := range list.Content {
		mappings = append(mappings, &yaml.Node{Kind: yaml.AliasNode, Value: value.Value, Alias: cmp.Or(item.Alias, item)})
	}
	return mappings
}

// Items gives those of a list. One value stands for a list of it.
func Items(n *yaml.Node) []*yaml.Node {
	if n.Kind == yaml.SequenceNode {
		return n.Content
	}
	return []*yaml.Node{n}
}
