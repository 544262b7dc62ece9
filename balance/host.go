package balance

import "math"

// overloadPenalty replaces the infinite cost of overload in a problem with no penalty.
// It keeps every cost finite, and lets a queue reach about 99.99% utilisation.
const overloadPenalty = 1e9

// Host is a load function under admission control. It admits load up to l_max, or until its price
// reaches the penalty, and charges the penalty for the rest. So its cost is convex and finite.
type Host struct {
	f             LoadFunc
	inverse       invertible
	penalty       float64
	limit         float64
	idlePrice     float64
	fullPrice     float64
	queueCapacity float64 // if f is a Queue
	isPool        bool    // f is a Pool or a GeneralPool: comparable, and costly to invert
}

// NewHost returns a Host for f with a penalty per unserved request. A penalty of 0 forbids overload.
func NewHost(f LoadFunc, penalty float64) Host {
	if penalty == 0 {
		penalty = overloadPenalty
	}
	h := Host{f: f, penalty: penalty, limit: f.MaxLoad(), idlePrice: f.Price(0)}
	if isUsable := h.idlePrice < penalty; !isUsable {
		return Host{f: f, penalty: penalty, idlePrice: penalty, fullPrice: penalty}
	}
	switch f := f.(type) {
	case Queue:
		h.queueCapacity = f.Capacity
	case Pool, GeneralPool:
		h.isPool = true
	}
	h.inverse, _ = f.(invertible)
	if math.IsInf(h.limit, 1) {
		h.limit = 1
		for f.Price(h.limit) < penalty && h.limit < 1e18 {
			h.limit *= 2
		}
	}
	h.fullPrice = f.Price(h.limit)
	h.limit = h.loadAt(penalty)
	h.fullPrice = min(f.Price(h.limit), penalty)
	return h
}

// reset makes h the host for f. A replica of the previous one needs no root search. The penalty must not change.
func (h *Host) reset(f LoadFunc, penalty float64) {
	if !h.isPool || h.f != f {
		*h = NewHost(f, penalty)
	}
}

// Admitted is the part of load that the host serves.
func (h *Host) Admitted(load float64) float64 { return min(load, h.limit) }

// Unserved is the part of load that the host rejects, ignoring rounding error.
func (h *Host) Unserved(load float64) float64 {
	if load <= h.limit*(1+1e-11) {
		return 0
	}
	return load - h.limit
}

// Response is the mean time of the requests that the host serves. With no capacity it is 0.
func (h *Host) Response(load float64) float64 {
	response := h.f.Response(h.Admitted(load))
	if h.limit == 0 && math.IsInf(response, 1) {
		return 0
	}
	return response
}

// Cost is the paper's h(l) for the admitted load, plus the penalty for the rest.
func (h *Host) Cost(load float64) float64 {
	return h.Admitted(load)*h.Response(load) + h.penalty*h.Unserved(load)
}

// Price is the right derivative of Cost at load.
func (h *Host) Price(load float64) float64 {
	if load >= h.limit {
		return h.penalty
	}
	return h.f.Price(max(load, 0))
}

// MaxSaving returns the maximum cost reduction if the host could transfer any part of load at a fixed price.
func (h *Host) MaxSaving(load, price float64) float64 {
	retained := h.loadAt(price)
	if retained >= load || price >= h.penalty {
		return 0
	}
	return max(h.Cost(load)-h.Cost(retained)-(load-retained)*price, 0)
}

// loadAt is the inverse of Price, limited to the admitted load.
func (h *Host) loadAt(price float64) float64 {
	switch {
	case price <= h.idlePrice:
		return 0
	case price >= h.fullPrice:
		return h.limit
	case h.inverse != nil:
		return min(max(h.inverse.loadAt(price), 0), h.limit)
	}
	priceError := func(load float64) float64 { return h.f.Price(load) - price }
	return narrowBracket(priceError, bracket{0, h.limit, h.idlePrice - price, h.fullPrice - price}, 0).low
}
