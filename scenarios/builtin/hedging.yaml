format: 2
description: Hedges cut the tail at low load, and overload the hosts at high load. Compare --hedge-after none
duration: 60s
failover: 0s
strategies: [haproxy]
requests: {hedge_after: 40ms}
fleet:
  - {name: edge, region: east, zone: a, demand: 200, capacity: 0}
  - {name: app, region: east, zone: a, replicas: 5, demand: 0, capacity: 200, workers: 4}
latency: [{site: east, ms: 0}]
phases:
  - {name: low-load, at: 0s}
  - {name: high-load, at: 30s}
faults:
  - {at: 30s, flash: 4.25}
