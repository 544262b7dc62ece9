package node

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
)

const metricPrefix = "impatient_agent_"

type metrics struct {
	sent, received, starts, panics       prometheus.Counter
	dropped                              *prometheus.CounterVec
	connected, duplicate, peersReachable prometheus.Gauge
	demand, hostUp                       prometheus.Gauge // registered only for servers
	proxies                              []proxyMetrics
}

// proxyMetrics are those of one HAProxy.
type proxyMetrics struct {
	labels                                  prometheus.Labels
	weightChanges                           prometheus.Counter
	proxyUp, stickySessions, unknownServers prometheus.Gauge
	weights, plannedWeights                 *prometheus.GaugeVec
}

func newCounter(name, help string) prometheus.Counter {
	return prometheus.NewCounter(prometheus.CounterOpts{Name: metricPrefix + name, Help: help})
}

func newGauge(name, help string) prometheus.Gauge {
	return prometheus.NewGauge(prometheus.GaugeOpts{Name: metricPrefix + name, Help: help})
}

func newHostGauge(name, help string) *prometheus.GaugeVec {
	return prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: metricPrefix + name, Help: help}, []string{"host"})
}

func newMetrics() *metrics {
	m := &metrics{
		sent:           newCounter("messages_sent_total", "Messages that the actor has sent."),
		received:       newCounter("messages_received_total", "Valid messages from peers."),
		starts:         newCounter("actor_starts_total", "Starts of the actor, also after isolation or a panic."),
		panics:         newCounter("actor_panics_total", "Panics of the actor."),
		connected:      newGauge("broker_connected", "1 while the agent is connected to its NATS server."),
		duplicate:      newGauge("duplicate_name", "1 while another agent has this one's name."),
		peersReachable: newGauge("peers_reachable", "Other agents with which messages pass in both directions."),
		demand:         newGauge("demand_requests_per_second", "The estimated request rate at this site."),
		hostUp:         newGauge("host_up", "1 while HAProxy has this site's own host in service."),
		dropped: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: metricPrefix + "messages_dropped_total",
			Help: "Messages dropped before delivery to the actor, by reason.",
		}, []string{"reason"}),
	}
	for _, reason := range []string{reasonMalformed, reasonUnknownSender, reasonOtherRoster, reasonOtherVersion} {
		m.dropped.WithLabelValues(reason) // export 0, so that the first increment is visible
	}
	return m
}

// forProxy creates the metrics of the proxy at socket. They have the label "haproxy" if the site has several.
func (m *metrics) forProxy(socket string, isLabelled bool) proxyMetrics {
	p := proxyMetrics{
		weightChanges:  newCounter("weight_changes_total", "Times that the agent has set weights in HAProxy."),
		proxyUp:        newGauge("haproxy_up", "1 while the agent can read HAProxy and set its weights."),
		stickySessions: newGauge("sticky_sessions", "1 if the backend has a cookie or a stick table."),
		unknownServers: newGauge("unknown_servers", "Servers of the backend that the fleet lacks."),
		weights:        newHostGauge("weight", "Each host's weight, as read from HAProxy."),
		plannedWeights: newHostGauge("dry_run_weight", "The weight that the agent would set for each host."),
	}
	if isLabelled {
		p.labels = prometheus.Labels{"haproxy": socket}
	}
	m.proxies = append(m.proxies, p)
	return p
}

func (m *metrics) register(registry prometheus.Registerer, isServer bool) (err error) {
	registerAll := func(labels prometheus.Labels, collectors ...prometheus.Collector) {
		for _, collector := range collectors {
			err = errors.Join(err, prometheus.WrapRegistererWith(labels, registry).Register(collector))
		}
	}
	registerAll(nil, m.sent, m.received, m.starts, m.panics, m.dropped, m.connected, m.duplicate, m.peersReachable)
	if isServer {
		registerAll(nil, m.demand, m.hostUp)
	}
	for _, p := range m.proxies {
		registerAll(p.labels, p.weightChanges, p.proxyUp, p.stickySessions, p.unknownServers, p.weights, p.plannedWeights)
	}
	return err
}

func boolToFloat(value bool) float64 {
	if value {
		return 1
	}
	return 0
}
