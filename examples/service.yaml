format: 2
description: An API in six regions, with 54 servers and 40,000 requests a second, loses its busiest region
fleet: service/fleet.csv        # three zones in each region, and three replicas in each zone
latency: service/regions.csv    # round trips between regions
duration: 40s
strategies: [gossip, coordinator-standby, spillover, envoy, haproxy, local]
failover: 2s                    # until the users of a dead server move to the nearest live ones
slo: 500ms
requests:
  service: {p50: 12ms, p99: 180ms}
  bursts: 3
params: {lost: us-east}
faults:
  - {at: 10s, for: 15s, crash: [$lost]}
phases:
  - {name: calm, at: 0s}
  - {name: users-move, at: 10s}
  - {name: outage, at: 15s}
  - {name: recovery, at: 25s}
expect:
  - {strategy: gossip, from: 3s, to: 10s, missed_below: 0.5%}
  - {strategy: gossip, from: 15s, to: 25s, missed_below: 1%}
  - {strategy: gossip, from: 35s, gap_below: 3%}
