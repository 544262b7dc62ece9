package balance

import "math"

// LoadFunc describes how a server slows down under load. Response must be convex and
// non-decreasing from 0 to MaxLoad.
type LoadFunc interface {
	// Response is the paper's f(l): the mean time of a request at this load.
	Response(load float64) float64
	// Price is h'(l) = f(l) + l f'(l): what one more request adds to the total time.
	Price(load float64) float64
	// MaxLoad is the paper's l_max. It may be +Inf, and Response may be +Inf there.
	MaxLoad() float64
}

// invertible is a LoadFunc with its own inverse of Price.
type invertible interface {
	loadAt(price float64) float64
}

// Queue is an M/M/1 server: f(l) = 1000 / (Capacity - l), with both in requests per second.
// A capacity of 0 models a site that has demand and serves no requests.
type Queue struct{ Capacity float64 }

// Response implements [LoadFunc].
func (q Queue) Response(load float64) float64 { return 1000 / max(q.Capacity-load, 0) }

// Price implements [LoadFunc].
func (q Queue) Price(load float64) float64 {
	spare := q.Capacity - load
	if spare <= 0 {
		return math.Inf(1)
	}
	return 1000 * q.Capacity / (spare * spare)
}

// MaxLoad implements [LoadFunc].
func (q Queue) MaxLoad() float64 { return q.Capacity }

func (q Queue) loadAt(price float64) float64 { return q.Capacity - math.Sqrt(1000*q.Capacity/price) }

// Batch serves l requests that arrive together, at Capacity per second: f(l) = 1000 l / (2 Capacity).
type Batch struct{ Capacity float64 }

// Response implements [LoadFunc].
func (b Batch) Response(load float64) float64 { return b.Price(load) / 2 }

// Price implements [LoadFunc].
func (b Batch) Price(load float64) float64 {
	if b.Capacity == 0 {
		return math.Inf(1)
	}
	return 1000 * load / b.Capacity
}

// MaxLoad implements [LoadFunc].
func (b Batch) MaxLoad() float64 { return math.Inf(1) }

func (b Batch) loadAt(price float64) float64 { return price * b.Capacity / 1000 }
