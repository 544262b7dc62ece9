package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/messages"
)

// site is the proxies of one server. They get the same weights, and their demands are summed.
type site struct {
	id             int
	serverCount    int
	eligibleHosts  []int // the hosts that each backend must contain, nearest first
	proxies        []*proxy
	sensors        []*sensor // by proxy
	desiredWeights []int     // by host; nil while updates are disabled
	log            zerolog.Logger
	metrics        *metrics
}

func newSite(config Config, membership *membership, id int, log zerolog.Logger, metrics *metrics) *site {
	s := &site{id: id, serverCount: membership.serverCount, log: log, metrics: metrics}
	if !membership.isServer(id) {
		return s
	}
	s.eligibleHosts = membership.listEligibleHosts(id)
	names := deploy.AssignBackendNames(membership.names[:membership.serverCount])
	for index, socket := range slices.Compact(slices.Sorted(slices.Values(config.HAProxy))) {
		s.sensors = append(s.sensors, newSensor(s.serverCount))
		s.proxies = append(s.proxies, &proxy{
			index: index, api: &runtimeAPI{socket: socket}, backend: cmp.Or(config.Backend, names[id]),
			isDryRun: config.DryRun, hostNames: membership.names, serverNames: names, eligibleHosts: s.eligibleHosts,
			log: log.With().Str("haproxy", socket).Logger(), metrics: metrics.forProxy(socket, len(config.HAProxy) > 1),
			changed: make(chan struct{}, 1),
		})
	}
	return s
}

// waitForProxy returns once a proxy has given a reading. It fails if one that responds cannot be steered.
func (s *site) waitForProxy(ctx context.Context) error {
	const retryDelay = 250 * time.Millisecond
	log := s.log.Sample(&zerolog.BurstSampler{Burst: 1, Period: 10 * time.Second})
	for isReady := len(s.proxies) == 0; !isReady; {
		for _, p := range s.proxies {
			switch initial, err := p.readState(ctx); {
			case err == nil:
				s.addReading(initial)
				isReady = true
			case errors.Is(err, errUnavailable):
				log.Warn().Str("haproxy", p.api.socket).Err(err).Msg("waiting for HAProxy")
			default:
				return fmt.Errorf("cannot control the HAProxy at %s: %w", p.api.socket, err)
			}
		}
		if !isReady {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(retryDelay):
			}
		}
	}
	return nil
}

func (s *site) addReading(r reading) {
	wasUp, isFirst := s.isHostUp(s.id), s.getFreshestSensor().latest.timestamp.IsZero()
	s.sensors[r.proxyIndex].addReading(r)
	isUp := s.isHostUp(s.id)
	s.metrics.demand.Set(s.estimateDemand())
	s.metrics.hostUp.Set(boolToFloat(isUp))
	switch {
	case wasUp && !isUp:
		s.log.Warn().Msg("local host is out of service in HAProxy; advertising zero capacity")
	case isUp && !wasUp && !isFirst:
		s.log.Info().Msg("local host is back in service")
	}
}

func (s *site) getFreshestSensor() *sensor {
	return slices.MaxFunc(s.sensors, func(a, b *sensor) int { return a.latest.timestamp.Compare(b.latest.timestamp) })
}

// liveSensors omits those of proxies that have stopped responding while another still responds.
func (s *site) liveSensors(yield func(*sensor) bool) {
	for _, candidate := range s.sensors {
		lag := s.getFreshestSensor().latest.timestamp.Sub(candidate.latest.timestamp)
		if lag <= maxReadingInterval && !yield(candidate) {
			return
		}
	}
}

func (s *site) estimateDemand() (demand float64) {
	for sensor := range s.liveSensors {
		demand += sensor.estimateDemand()
	}
	return demand
}

// isHostUp reports whether any proxy has host in service.
func (s *site) isHostUp(host int) (isUp bool) {
	for sensor := range s.liveSensors {
		isUp = isUp || sensor.isHostUp(host)
	}
	return isUp
}

func (s *site) getResponseAge(host int) (minAge time.Duration, found bool) {
	minAge = math.MaxInt64
	for sensor := range s.liveSensors {
		if age, ok := sensor.getResponseAge(host); ok {
			minAge, found = min(minAge, age), true
		}
	}
	return minAge, found
}

// setDesiredWeights sets the weights to maintain in HAProxy, indexed by host. Nil disables updates.
func (s *site) setDesiredWeights(weights []int) {
	s.desiredWeights = weights
	for _, p := range s.proxies {
		p.setDesiredWeights(weights)
	}
}

// setTable converts table to the desired weights. It keeps the present ones if they are equivalent, or if table has
// no eligible host.
func (s *site) setTable(table []messages.Route) error {
	weights, err := deploy.RoutesToWeights(table, s.serverCount, s.eligibleHosts)
	// Normalize the current weights, since those adopted from HAProxy may have another scale.
	currentWeights, _ := deploy.RoutesToWeights(deploy.WeightsToRoutes(s.desiredWeights), s.serverCount, s.eligibleHosts)
	if weights != nil && !slices.Equal(weights, currentWeights) {
		s.setDesiredWeights(weights)
	}
	return err
}

// setRoutes is setTable for the solver's routes, which are valid, or nil after a cancellation.
func (s *site) setRoutes(routes []messages.Route) { _ = s.setTable(routes) }

// loadInitialRoutes returns the routing table that a new actor starts from: that of the desired
// weights. If there are none, it first adopts HAProxy's current weights.
func (s *site) loadInitialRoutes() []messages.Route {
	if s.desiredWeights == nil && len(s.proxies) > 0 {
		s.setDesiredWeights(s.getFreshestSensor().latest.weights())
	}
	return deploy.WeightsToRoutes(s.desiredWeights)
}

// applyWeights sets the desired weights in every proxy. Their goroutines must have stopped.
func (s *site) applyWeights(ctx context.Context) (err error) {
	for _, p := range s.proxies {
		current, proxyErr := p.readState(ctx)
		if proxyErr == nil {
			proxyErr = p.applyWeights(ctx, current)
		}
		err = errors.Join(err, proxyErr)
	}
	return err
}
