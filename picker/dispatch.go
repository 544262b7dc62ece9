package picker

import "slices"

// Dispatch is a picker that selects each attempt's host from a strategy's routing table.
type Dispatch struct {
	Name string
	New  func(Env) Picker
	// HAProxy is the argument of HAProxy's `balance` that does the same. It is empty if no proxy has the dispatch.
	HAProxy string
}

// Dispatches returns the built-in dispatches. The first is the default.
func Dispatches() []Dispatch {
	return []Dispatch{
		{"power-of-4", NewPowerOfFour, "random(4)"},
		{"round-robin", NewRoundRobin, "roundrobin"},
		{"random", NewRandom, "random(1)"},
		{"leastconn", NewLeastConn, "leastconn"},
		{"least-outstanding", NewLeastOutstanding, ""},
		{"least-cost", NewLeastCost, ""},
	}
}

// DispatchNames returns the names of the built-in dispatches.
func DispatchNames() (names []string) {
	for _, dispatch := range Dispatches() {
		names = append(names, dispatch.Name)
	}
	return names
}

// FindDispatch returns the built-in dispatch called name, or the default if there is none.
func FindDispatch(name string) Dispatch {
	dispatches := Dispatches()
	return dispatches[max(slices.IndexFunc(dispatches, func(d Dispatch) bool { return d.Name == name }), 0)]
}
