package netfilter

import "strings"

// Edition tells one state of the rules from another.
type Edition struct{ generation, legacy string }

// Watch notices changes by asking. To subscribe would have the kernel report each rule of a large ruleset.
type Watch struct {
	conn conn
	read Edition
}

// OpenWatch begins to watch.
func OpenWatch() (*Watch, error) {
	c, err := dial()
	if err != nil {
		return nil, explain(err)
	}
	return &Watch{conn: c}, nil
}

// Close ends it.
func (w *Watch) Close() { w.conn.close() }

// Read asks for the rules as they are now.
func (w *Watch) Read() Ruleset {
	w.read = w.edition()
	r := w.conn.ruleset()
	r.Edition = w.read
	return r
}

// Changed tells whether the rules have changed since they were read.
func (w *Watch) Changed() bool { return w.edition() != w.read }

func (w *Watch) edition() Edition {
	return Edition{w.conn.generation(), strings.Join(legacyTables(), " ")}
}
