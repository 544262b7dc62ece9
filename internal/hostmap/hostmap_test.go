package hostmap

import "testing"

func TestGetFindsEveryHostAtEverySize(t *testing.T) {
	var m Map[int]
	for size := range 3 * maxLinearHosts {
		if m.Get(7*size) != nil {
			t.Fatalf("Get(%d) is not nil before Add", 7*size)
		}
		m.Add(7*size, new(size))
		for n, value := range m.All() {
			if *value != n || m.Get(7*n) != value {
				t.Fatalf("with %d hosts: wrong value at index %d", size+1, n)
			}
		}
	}
}
