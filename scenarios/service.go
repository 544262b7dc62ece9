package scenarios

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/workload"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

const (
	serviceExponential = "exponential"
	serviceConstant    = "constant"

	// Above maxP99ToP50Ratio, the mean depends on requests too rare for any run to sample.
	maxP99ToP50Ratio = 1000
	maxBursts        = 1000
	// A larger ratio between the means of the service and the fleet causes a warning.
	maxMeanRatio = 1.5
)

// Service is the distribution of the work of requests. It sets only the shape: the mean time stays the host's,
// workers / capacity. The zero value is exponential.
type Service struct {
	// Constant gives every request the same work.
	Constant bool
	// P50 and P99, if set, make the work log-normal, with the ratio of those two percentiles.
	P50, P99 time.Duration
}

// String formats the service in the syntax of its flag.
func (s Service) String() string {
	switch {
	case s.Constant:
		return serviceConstant
	case s.hasPercentiles():
		return s.P50.String() + ":" + s.P99.String()
	}
	return serviceExponential
}

func (s Service) hasPercentiles() bool { return s.P50 != 0 || s.P99 != 0 }

// Sigma is the standard deviation of the logarithm of the work, if that is log-normal or constant.
func (s Service) Sigma() (sigma float64, logNormal bool) {
	if !s.hasPercentiles() {
		return 0, s.Constant
	}
	return workload.ComputeSigma(float64(s.P99) / float64(s.P50)), true
}

func (r Requests) shape() workload.Shape {
	sigma, logNormal := r.Service.Sigma()
	return workload.Shape{LogNormal: logNormal, Sigma: sigma, Bursts: r.Bursts}
}

// adjustLoads returns a copy of servers with load functions adjusted to the shape of r.
func (r Requests) adjustLoads(servers []Server) []Server {
	shape, adjusted := r.shape(), make([]Server, len(servers))
	for n, server := range servers {
		server.Load = shape.AdjustLoadFunc(server.Load)
		adjusted[n] = server
	}
	return adjusted
}

func serviceType() valueType[Service] {
	return valueType[Service]{
		placeholder: "shape",
		expected:    "exponential, constant, or a p50 and a p99 such as 12ms:180ms",
		limits:      "`exponential`, `constant` or `{p50: 12ms, p99: 180ms}`; as a flag, `12ms:180ms`",
		parse:       parseService,
		validate:    validateService,
		formatFlag:  Service.String,
		formatYAML: func(s Service) string {
			if !s.hasPercentiles() {
				return s.String()
			}
			return fmt.Sprintf("{p50: %s, p99: %s}", yamltree.Seconds(s.P50), yamltree.Seconds(s.P99))
		},
		decodeMap: func(d *decoder, n *node) Service {
			d.Keys(n, "p50", "p99")
			s := Service{P50: d.decodeTime(d.Need(n, "p50")), P99: d.decodeTime(d.Need(n, "p99"))}
			if s.P50 == 0 {
				d.Fail(n, "%v", errNoMedian)
			}
			return s
		},
	}
}

var errNoMedian = errors.New("the service's p50 must be above 0")

func parseService(text string) (s Service, err error) {
	switch spelling.Normalize(text) {
	case serviceExponential:
		return Service{}, nil
	case serviceConstant:
		return Service{Constant: true}, nil
	}
	p50, p99, _ := strings.Cut(text, ":")
	if s.P50, err = parseDuration(p50); err != nil {
		return s, err
	}
	if s.P99, err = parseDuration(p99); err == nil && !s.hasPercentiles() {
		return s, errNoMedian
	}
	return s, err
}

func validateService(s Service) error {
	switch {
	case !s.hasPercentiles():
		return nil
	case s.Constant:
		return errors.New("a constant service has no p50 and p99")
	case s.P50 <= 0:
		return errNoMedian
	case s.P99 < s.P50:
		return fmt.Errorf("the service's p99 of %v is below its p50 of %v", s.P99, s.P50)
	case float64(s.P99) > maxP99ToP50Ratio*float64(s.P50):
		return fmt.Errorf("the service's p99 may be at most %d times its p50, got a p99 of %v and a p50 of %v",
			maxP99ToP50Ratio, s.P99, s.P50)
	}
	return nil
}

// warnServiceMismatch warns if the run's p50 and p99 will differ much from the configured ones.
func (r *resolver) warnServiceMismatch(env *Environment) {
	service := r.Requests.Service
	if !service.hasPercentiles() {
		return
	}
	sigma, _ := service.Sigma()
	impliedMS := 1000 * service.P50.Seconds() * math.Exp(sigma*sigma/2)
	fleetMS := env.meanServiceMS()
	if ratio := fleetMS / impliedMS; fleetMS > 0 && max(ratio, 1/ratio) > maxMeanRatio {
		r.warn("the service's p50 of %v and p99 of %v make a mean of %.4g ms, but the fleet's own is %.4g ms "+
			"(workers / capacity). The fleet's applies, so work has a p50 of %.4g ms and a p99 of %.4g ms",
			service.P50, service.P99, impliedMS, fleetMS,
			ratio*1000*service.P50.Seconds(), ratio*1000*service.P99.Seconds())
	}
}

// meanServiceMS is the mean service time without queueing, with hosts weighted by capacity.
func (env *Environment) meanServiceMS() float64 {
	var totalMS, capacity float64
	for _, server := range env.Servers {
		maxLoad := server.Load.MaxLoad()
		if maxLoad > 0 && !math.IsInf(maxLoad, 1) {
			totalMS += maxLoad * serviceMS(server.Load)
			capacity += maxLoad
		}
	}
	if capacity == 0 {
		return 0
	}
	return totalMS / capacity
}

// serviceMS is a host's mean service time without queueing.
func serviceMS(f balance.LoadFunc) float64 {
	if pool, isGeneralPool := f.(balance.GeneralPool); isGeneralPool {
		pool.Bursts = 1
		return pool.Response(0)
	}
	return f.Response(0)
}
