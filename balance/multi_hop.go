package balance

import (
	"context"
	"math"
	"slices"
)

// Detours is a problem in the paper's multiple-hop model, where requests may pass through other
// servers. Transit servers add no cost, so each request takes a shortest path, and the model equals
// the single-hop model on those paths' lengths. Pass Problem to any solver.
type Detours struct {
	Problem *Problem
	nextHop [][]int32
}

// MultiHop computes all shortest paths by Floyd-Warshall, in O(m³) time.
func MultiHop(p *Problem) *Detours {
	d, _ := MultiHopContext(context.Background(), p) // cannot fail without cancellation
	return d
}

// MultiHopContext is like [MultiHop], but returns ctx's error if ctx is cancelled.
func MultiHopContext(ctx context.Context, p *Problem) (*Detours, error) {
	m := len(p.Demand)
	shortest := &Problem{Demand: p.Demand, Hosts: p.Hosts, Latency: make([][]float64, m), Penalty: p.Penalty}
	d := &Detours{shortest, make([][]int32, m)}
	length := d.Problem.Latency
	for from := range m {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		length[from], d.nextHop[from] = slices.Repeat([]float64{math.Inf(1)}, m), make([]int32, m)
		for to := range m {
			d.nextHop[from][to] = int32(to)
			if p.HasLink(from, to) {
				length[from][to] = p.RoundTrip(from, to)
			}
		}
	}
	for via, onward := range length {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for from, row := range length {
			first := row[via] + 1e-9 // a detour must save more than rounding error
			if math.IsInf(first, 1) {
				continue
			}
			for to, second := range onward[:len(row)] {
				if first+second < row[to] {
					row[to], d.nextHop[from][to] = row[via]+second, d.nextHop[from][via]
				}
			}
		}
	}
	return d, nil
}

// TransitServers returns the servers on the path from owner to host, excluding both.
func (d *Detours) TransitServers(owner, host int) (servers []int) {
	for server := int(d.nextHop[owner][host]); server != host; server = int(d.nextHop[server][host]) {
		servers = append(servers, server)
	}
	return servers
}

// Relays converts plan to the paper's r_ij of the multiple-hop model: what each server sends to
// each neighbour, and on the diagonal what it processes. A row divided by its sum gives the relay
// fractions.
func (d *Detours) Relays(plan Plan) Plan {
	relays := make(Plan, len(plan))
	for owner, shares := range plan {
		for _, share := range shares {
			for server := owner; server != share.Host; server = int(d.nextHop[server][share.Host]) {
				relays.addLoad(server, int(d.nextHop[server][share.Host]), share.Load)
			}
			relays.addLoad(share.Host, share.Host, share.Load)
		}
	}
	return relays
}
