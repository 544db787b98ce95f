package recent

import "testing"

func TestOnlyTheLatestKeysAreKept(t *testing.T) {
	m := New[int, int](3)
	for key := range 10 {
		m.Put(key, 0)
		m.Put(key, -key)
	}
	for key := range 10 {
		if value, ok := m.Get(key); ok != (key >= 7) || ok && value != -key {
			t.Errorf("%d: %d, %v", key, value, ok)
		}
	}
}
