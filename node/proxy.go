package node

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/estimator"
)

// proxy polls an HAProxy and reconciles its weights with the desired weights. It runs in a separate
// goroutine, so that an unresponsive HAProxy does not block the actor.
type proxy struct {
	index         int // in the site
	api           *runtimeAPI
	backend       string
	isDryRun      bool
	hostNames     []string // in the fleet
	serverNames   []string // in HAProxy, by host; sanitized, so safe to use in commands
	eligibleHosts []int    // the hosts that the backend must contain, nearest first
	log           zerolog.Logger
	metrics       proxyMetrics

	desiredWeights atomic.Pointer[[]int] // by host
	changed        chan struct{}
	isFailing      bool
	isInspected    bool  // the socket and the configuration, since the last failure or restart
	requestCount   int64 // at the last reading
	plannedWeights []int // those last logged in a dry run
}

// reading is a snapshot of the backend's statistics.
type reading struct {
	proxyIndex   int
	timestamp    time.Time
	requestCount int64 // since HAProxy started
	lastRate     int64 // requests in the last second
	hosts        []hostReading
}

type hostReading struct {
	isUp          bool // the host is in service
	weight        int
	responseCount int64 // since HAProxy started, excluding 5xx
	checkPassed   bool  // the latest health check passed, and none is in progress
}

func (r reading) weights() []int {
	weights := make([]int, len(r.hosts))
	for host := range weights {
		weights[host] = r.hosts[host].weight
	}
	return weights
}

func (p *proxy) readState(ctx context.Context) (reading, error) {
	wasInspected := p.isInspected
	p.isInspected = false
	if !wasInspected {
		if err := p.api.identifySocket(ctx, !p.isDryRun); err != nil {
			return reading{}, err
		}
	}
	total, servers, err := p.api.readStats(ctx, p.backend)
	if err != nil {
		return reading{}, err
	}
	if err := p.validateBackend(total, servers); err != nil {
		return reading{}, err
	}
	if hasRestarted := total.getInt("stot") < p.requestCount; hasRestarted || !wasInspected {
		p.reportInterference(ctx, total, servers)
	}
	p.isInspected, p.requestCount = true, total.getInt("stot")
	r := reading{
		proxyIndex:   p.index,
		timestamp:    time.Now(),
		requestCount: total.getInt("stot"),
		lastRate:     total.getInt("rate"),
		hosts:        make([]hostReading, len(p.serverNames)),
	}
	for _, host := range p.eligibleHosts {
		r.hosts[host] = parseHostReading(servers[p.serverNames[host]])
		p.metrics.weights.WithLabelValues(p.hostNames[host]).Set(float64(r.hosts[host].weight))
	}
	return r, nil
}

func parseHostReading(server statRow) hostReading {
	status := server.getString("status") // such as "UP", "UP 1/2" while it is going down, "DOWN" or "MAINT"
	weightColumn := "uweight"            // the configured weight; slowstart lowers "weight"
	if server.getString(weightColumn) == "" {
		weightColumn = "weight"
	}
	return hostReading{
		isUp:          strings.HasPrefix(status, "UP") || status == "no check",
		weight:        int(server.getInt(weightColumn)),
		responseCount: server.getInt("hrsp_2xx") + server.getInt("hrsp_3xx") + server.getInt("hrsp_4xx"),
		checkPassed:   slices.Contains([]string{"L4OK", "L6OK", "L7OK"}, server.getString("check_status")),
	}
}

func (p *proxy) setDesiredWeights(weights []int) {
	p.desiredWeights.Store(&weights)
	select {
	case p.changed <- struct{}{}:
	default:
	}
}

// getDesiredWeights returns nil while weight updates are disabled.
func (p *proxy) getDesiredWeights() []int {
	if weights := p.desiredWeights.Load(); weights != nil {
		return *weights
	}
	return nil
}

// run reconciles the weights after every reading, so it also restores them after HAProxy restarts.
func (p *proxy) run(ctx context.Context, readings chan<- reading) {
	ticker := time.NewTicker(estimator.Interval)
	defer ticker.Stop()
	for {
		var isTick bool
		select {
		case <-ctx.Done():
			return
		case <-p.changed:
		case <-ticker.C:
			isTick = true
		}
		current, err := p.readState(ctx)
		if err == nil && isTick {
			select {
			case readings <- current:
			case <-ctx.Done():
			}
		}
		if err == nil {
			err = p.applyWeights(ctx, current)
		}
		if ctx.Err() == nil {
			p.reportStatus(err)
		}
	}
}

func (p *proxy) applyWeights(ctx context.Context, current reading) error {
	weights := current.weights()
	if desired := p.getDesiredWeights(); desired != nil {
		weights = deploy.AddFallbackWeight(desired, p.eligibleHosts, func(host int) bool { return current.hosts[host].isUp })
	}
	if p.isDryRun {
		p.reportPlannedWeights(weights)
		return nil
	}
	// Apply increases before decreases, so that no intermediate state has all weights at 0.
	var increases, decreases []string
	for _, host := range p.eligibleHosts {
		if weights[host] > current.hosts[host].weight {
			increases = append(increases, p.formatSetWeight(host, weights[host]))
		} else if weights[host] < current.hosts[host].weight {
			decreases = append(decreases, p.formatSetWeight(host, weights[host]))
		}
	}
	if commands := slices.Concat(increases, decreases); len(commands) > 0 {
		// Cancellation must not leave a partially applied table.
		if err := p.api.execCommands(context.WithoutCancel(ctx), commands); err != nil {
			return err
		}
		p.metrics.weightChanges.Inc()
		p.log.Debug().Strs("commands", commands).Msg("set weights")
	}
	return nil
}

func (p *proxy) reportPlannedWeights(weights []int) {
	if slices.Equal(weights, p.plannedWeights) {
		return
	}
	p.plannedWeights = weights
	weightByHost := map[string]int{}
	for _, host := range p.eligibleHosts {
		weightByHost[p.hostNames[host]] = weights[host]
		p.metrics.plannedWeights.WithLabelValues(p.hostNames[host]).Set(float64(weights[host]))
	}
	p.log.Info().Interface("weights", weightByHost).Msg("dry run: would set weights")
}

func (p *proxy) formatSetWeight(host, weight int) string {
	return fmt.Sprintf("set server %s/%s weight %d", p.backend, p.serverNames[host], weight)
}

// reportStatus updates the haproxy_up metric, and logs transitions between success and failure.
func (p *proxy) reportStatus(err error) {
	p.metrics.proxyUp.Set(boolToFloat(err == nil))
	switch {
	case err != nil && !p.isFailing:
		p.isFailing = true
		p.log.Error().Err(err).Msg("cannot control HAProxy; retrying")
	case err == nil && p.isFailing:
		p.isFailing = false
		p.log.Info().Msg("HAProxy is available again")
	}
}
