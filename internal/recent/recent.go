// Package recent is a map of bounded size, which forgets its oldest keys.
package recent

// Map takes memory only as it fills.
type Map[K comparable, V any] struct {
	values map[K]V
	keys   []K // a ring, once it is full
	oldest int
	limit  int
}

// New makes one that holds so many keys.
func New[K comparable, V any](limit int) *Map[K, V] {
	return &Map[K, V]{values: make(map[K]V), limit: limit}
}

// Get fails for a key that was never put, or has been forgotten.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, ok := m.values[key]
	return value, ok
}

// Put sets a key's value. A key that is there already keeps its age.
func (m *Map[K, V]) Put(key K, value V) {
	_, isThere := m.values[key]
	m.values[key] = value
	switch {
	case isThere:
	case len(m.keys) < m.limit:
		m.keys = append(m.keys, key)
	default:
		delete(m.values, m.keys[m.oldest])
		m.keys[m.oldest] = key
		m.oldest = (m.oldest + 1) % m.limit
	}
}
