package requests

import (
	"math"

	"github.com/impatient-lab/impatient/balance"
)

// Queue describes a host whose Workers each serve Capacity / Workers requests per second.
// The zero value serves nothing.
type Queue struct {
	Capacity float64
	Workers  int
}

// IdleServiceMS returns the mean service time without queueing, or +Inf if Capacity is 0.
func (q Queue) IdleServiceMS() float64 {
	if q.Capacity == 0 {
		return math.Inf(1)
	}
	return 1000 * float64(q.Workers) / q.Capacity
}

// ExactQueue returns the queue that f describes, and false if f is not a queueing model.
func ExactQueue(f balance.LoadFunc) (q Queue, exact bool) {
	if f.MaxLoad() == 0 {
		return Queue{}, true
	}
	switch f := f.(type) {
	case balance.Queue:
		return Queue{f.Capacity, 1}, true
	case balance.Pool:
		return Queue{f.Capacity, max(f.Workers, 1)}, true
	case balance.GeneralPool:
		return Queue{f.Capacity, max(f.Workers, 1)}, true
	}
	return Queue{}, false
}
