package fleet

import (
	"errors"
	"fmt"
	"math"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// maxWorkers bounds the cost of Erlang's formula, which takes a step for each worker.
const maxWorkers = 10000

// Sizing holds the parameters of a server that has no measured curve.
type Sizing struct {
	Model     string
	Capacity  float64  // 0 for a site with users only
	Workers   *float64 // nil if not given
	ServiceMS *float64 // the time of one request on an idle server; nil if not given
}

// BuildLoadFunc validates s, and returns its load function.
func (s Sizing) BuildLoadFunc() (balance.LoadFunc, error) {
	model := spelling.Normalize(s.Model)
	switch {
	case model != "" && model != "queue" && model != "batch":
		return nil, fmt.Errorf("model must be queue, batch or measured, got %s%s",
			safe.Quote(s.Model), spelling.FormatHint(s.Model, []string{"queue", "batch", "measured"}))
	case s.Capacity == 0:
		return balance.Queue{}, nil
	case !(s.Capacity >= 1e-6 && s.Capacity <= 1e12):
		return nil, fmt.Errorf("capacity must be from 1e-6 to 1e12, or 0 for a site with users only, got %v",
			s.Capacity)
	case model == "batch" && (s.Workers != nil || s.ServiceMS != nil):
		return nil, errors.New("workers and service_ms are for the model queue, not batch")
	case model == "batch":
		return balance.Batch{Capacity: s.Capacity}, nil
	}
	workers, err := s.resolveWorkers()
	if err != nil {
		return nil, err
	}
	if workers == 1 {
		return balance.Queue{Capacity: s.Capacity}, nil
	}
	return balance.Pool{Capacity: s.Capacity, Workers: workers}, nil
}

func (s Sizing) resolveWorkers() (int, error) {
	workers := 1.0
	if s.Workers != nil {
		workers = *s.Workers
		if !(workers >= 1 && workers <= maxWorkers) || workers != math.Round(workers) {
			return 0, fmt.Errorf("workers must be a whole number from 1 to %d, got %v", maxWorkers, workers)
		}
	}
	if s.ServiceMS == nil {
		return int(workers), nil
	}
	implied := s.Capacity * *s.ServiceMS / 1000
	switch {
	case !(*s.ServiceMS > 0):
		return 0, fmt.Errorf("service_ms must be above 0, got %v", *s.ServiceMS)
	case s.Workers != nil && math.Abs(implied-workers) > max(0.5, 0.05*workers):
		return 0, fmt.Errorf("workers is %v, but capacity x service_ms is %.4g; give only one of the two",
			workers, implied)
	case s.Workers != nil:
		return int(workers), nil
	case implied > maxWorkers:
		return 0, fmt.Errorf("capacity x service_ms implies %.4g workers, and the limit is %d", implied, maxWorkers)
	}
	return max(int(math.Round(implied)), 1), nil
}
