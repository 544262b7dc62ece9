// Package hostmap is a map by host that is optimised for few hosts. It is read for every request, and most
// owners use only a few hosts, so it scans a short array before it falls back to a Go map.
package hostmap

// maxLinearHosts is the number of hosts that are found by linear search.
const maxLinearHosts = 16

// Map maps hosts to values. Its zero value is empty.
type Map[T any] struct {
	linearHosts [maxLinearHosts]int32 // the keys of the first values
	values      []*T
	overflow    map[int]*T
}

// Get returns nil for a host that was not added.
func (m *Map[T]) Get(host int) *T {
	for n, value := range m.values[:min(len(m.values), maxLinearHosts)] {
		if m.linearHosts[n] == int32(host) {
			return value
		}
	}
	return m.overflow[host]
}

// Add stores the value of a new host, and returns it.
func (m *Map[T]) Add(host int, value *T) *T {
	switch n := len(m.values); {
	case n < maxLinearHosts:
		m.linearHosts[n] = int32(host)
	case n == maxLinearHosts:
		m.overflow = map[int]*T{host: value}
	default:
		m.overflow[host] = value
	}
	m.values = append(m.values, value)
	return value
}

// All returns the values in insertion order.
func (m *Map[T]) All() []*T { return m.values }
