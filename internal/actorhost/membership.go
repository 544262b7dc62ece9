package actorhost

import "slices"

// membership is the set of servers that have joined. It is immutable, so that actors can read it concurrently.
type membership struct {
	absent      []bool // by server; nil if none is absent
	absentCount int
}

// SetAbsent replaces the set of servers that have not joined.
func (r *Runtime) SetAbsent(ids []int) {
	m := &membership{absentCount: len(ids)}
	if len(ids) > 0 {
		m.absent = make([]bool, len(r.config.Topology.Servers))
	}
	for _, id := range ids {
		m.absent[id] = true
	}
	r.membership.Store(m)
}

func (p *process) Members() int { return p.Servers() - p.runtime.membership.Load().absentCount }

func (p *process) IsMember(id int) bool {
	absent := p.runtime.membership.Load().absent
	return id >= len(absent) || !absent[id]
}

// Neighbour ranks the members first, and then the servers that have not joined.
func (p *process) Neighbour(rank int) int {
	m := p.runtime.membership.Load()
	if m.absentCount == 0 {
		return p.topology().Neighbour(p.site, rank)
	}
	if p.neighboursMembership != m {
		var members, absent []uint16
		for n := range p.Servers() - 1 {
			if id := p.topology().Neighbour(p.site, n); m.absent[id] {
				absent = append(absent, uint16(id))
			} else {
				members = append(members, uint16(id))
			}
		}
		p.neighbours, p.neighboursMembership = slices.Concat(members, absent), m
	}
	return int(p.neighbours[rank])
}
