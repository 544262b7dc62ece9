package main

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/messages"
)

// maxStep is the maximum share that an owner moves off one host in a period. Prices are stale and other owners
// move too, so large steps overshoot: at 0.1 the plan oscillates.
const maxStep = 0.025

// route is an owner's state for one host.
type route struct {
	host     int
	share    float64
	costMS   float64 // its price plus the round trip
	lastSeen time.Duration
}

// owner shifts its table by small steps toward the host with the lowest marginal cost. The idea is
// that of Balseiro, Mirrokni and Wydrowski, "Load Balancing with Network Latencies via Distributed Gradient
// Descent" (arXiv 2504.10693). The step size and the host discovery are specific to this example.
type owner struct {
	env    actors.Env
	routes []route // not a map, whose iteration order would break replays
}

func (o *owner) recordPrice(host int, priceMS float64) {
	index := slices.IndexFunc(o.routes, func(r route) bool { return r.host == host })
	if index < 0 {
		index = len(o.routes)
		o.routes = append(o.routes, route{host: host})
	}
	o.routes[index].costMS = priceMS + o.env.Latencies()[host]
	o.routes[index].lastSeen = o.env.Now()
}

// takeStep updates the table. The caller must have just recorded the local host's price.
func (o *owner) takeStep() {
	o.routes = slices.DeleteFunc(o.routes, func(r route) bool { return o.env.Now()-r.lastSeen > peerTimeout })
	cheapest := slices.MinFunc(o.routes, func(a, b route) int { return cmp.Compare(a.costMS, b.costMS) })
	remainder := 1.0 // the cheapest host also gets the shares of expired routes
	var kept []route
	for _, r := range o.routes {
		if r.host != cheapest.host && r.share > 0 { // a share of 0 is kept for a period, to notify its host
			r.share = max(r.share-maxStep*(1-cheapest.costMS/r.costMS), 0)
			kept = append(kept, r)
			remainder -= r.share
		}
	}
	cheapest.share = max(remainder, 0)
	kept = append(kept, cheapest)
	o.routes = kept
	o.publishRoutes()
}

func (o *owner) publishRoutes() {
	var table []messages.Route
	for _, r := range o.routes {
		if r.share > 0 {
			table = append(table, messages.Route{Host: r.host, Fraction: r.share})
		}
	}
	o.env.Route(table)
}

// sampleNewHost picks a random host to query for its price, biased toward near ones. found is false if that host
// is already in the table, or is unreachable.
func (o *owner) sampleNewHost() (host int, found bool) {
	peerCount := o.env.Servers() - 1
	if peerCount == 0 {
		return 0, false
	}
	host = o.env.Neighbour(int(float64(peerCount) * math.Pow(o.env.Rand().Float64(), 2)))
	isKnown := slices.ContainsFunc(o.routes, func(r route) bool { return r.host == host })
	return host, !isKnown && !math.IsInf(o.env.Latencies()[host], 1)
}
