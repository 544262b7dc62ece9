package picker

import (
	"github.com/impatient-lab/impatient/internal/hostmap"
	"github.com/impatient-lab/impatient/messages"
)

// table is a routing table with a picker's state for each host. The state persists across table updates.
type table[State any] struct {
	rows       []*row[State]
	rowsByHost hostmap.Map[row[State]]
}

type row[State any] struct {
	host     int
	fraction float64 // 0 while the host is not in the table
	state    State
}

// SetTable implements [Picker].
func (t *table[State]) SetTable(routes []messages.Route) {
	for _, r := range t.rows {
		r.fraction = 0
	}
	t.rows = t.rows[:0]
	for _, route := range routes {
		r := t.getRow(route.Host)
		r.fraction = route.Fraction
		t.rows = append(t.rows, r)
	}
}

// HostsJoined implements [JoinListener]: a new host is used once it is in the table.
func (*table[State]) HostsJoined([]int) {}

// getRow returns the row of host, which it creates on first use.
func (t *table[State]) getRow(host int) *row[State] {
	if r := t.rowsByHost.Get(host); r != nil {
		return r
	}
	return t.rowsByHost.Add(host, &row[State]{host: host})
}
