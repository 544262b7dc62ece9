package balance

import "math"

// Slowed returns f for a server that runs at the fraction speed of its normal speed.
func Slowed(f LoadFunc, speed float64) LoadFunc {
	if speed == 1 {
		return f
	}
	switch f := f.(type) {
	case Queue:
		return Queue{f.Capacity * speed}
	case Pool:
		return Pool{f.Capacity * speed, f.Workers}
	case GeneralPool:
		f.Capacity *= speed
		return f
	case Batch:
		return Batch{f.Capacity * speed}
	case Curve:
		slow := Curve{IdleResponse: f.IdleResponse / speed}
		for _, knot := range f.Knots {
			slow.Knots = append(slow.Knots, Knot{knot.Load * speed, knot.Slope / (speed * speed)})
		}
		return slow
	}
	return slowed{f, speed}
}

type slowed struct {
	f     LoadFunc
	speed float64
}

func (s slowed) Response(load float64) float64 { return s.f.Response(load/s.speed) / s.speed }
func (s slowed) Price(load float64) float64    { return s.f.Price(load/s.speed) / s.speed }
func (s slowed) MaxLoad() float64              { return s.f.MaxLoad() * s.speed }

// Limited returns f with the paper's l_max: the load at which its response reaches maxResponse.
func Limited(f LoadFunc, maxResponse float64) LoadFunc {
	excessResponse := func(load float64) float64 { return f.Response(load) - maxResponse }
	host := NewHost(f, 0)
	b := bracket{0, host.limit, excessResponse(0), excessResponse(host.limit)}
	switch {
	case b.fHigh <= 0:
		return f
	case b.fLow > 0:
		return limited{f, 0}
	}
	return limited{f, narrowBracket(excessResponse, b, 0).low}
}

type limited struct {
	LoadFunc
	limit float64
}

func (l limited) MaxLoad() float64 { return l.limit }

// Softened returns f with a logarithmic barrier: a price that grows without bound toward l_max, in
// place of a discontinuity. Pair steps need that. At a discontinuity, a full host can neither accept
// load nor price its capacity, and they stall. The optimal plan for the softened function costs at most
// barrierScale times h(l_max) more. A function with no such discontinuity is returned unchanged.
func Softened(f LoadFunc, barrierScale float64) LoadFunc {
	limit := f.MaxLoad()
	if limit == 0 || math.IsInf(limit, 1) || math.IsInf(f.Price(limit), 1) {
		return f
	}
	return &softened{f, limit, barrierScale * limit * f.Response(limit)}
}

// softened adds a logarithmic barrier to h.
type softened struct {
	f             LoadFunc
	limit, weight float64
}

func (s *softened) Response(load float64) float64 {
	if load == 0 {
		return s.f.Response(0)
	}
	return s.f.Response(load) - s.weight*(math.Log1p(-load/s.limit)/load+1/s.limit)
}

func (s *softened) Price(load float64) float64 {
	return s.f.Price(load) + s.weight*load/(s.limit*(s.limit-load))
}

// MaxLoad is just below the barrier, so that every cost is finite.
func (s *softened) MaxLoad() float64 { return s.limit * (1 - 1e-12) }
