format: 2
description: Demand doubles, and new replicas arrive 30 s later. Try --param delay=5s
duration: 120s
failover: 0s
strategies: [gossip, envoy, spillover]
params: {delay: 30s}
fleet:
  - {name: edge-east, region: east, zone: east-a, demand: 800, capacity: 0}
  - {name: app-east, region: east, zone: east-a, replicas: 4, demand: 0, capacity: 300, workers: 6}
  - {name: edge-west, region: west, zone: west-a, demand: 300, capacity: 0}
  - {name: app-west, region: west, zone: west-a, replicas: 4, demand: 0, capacity: 300, workers: 6}
latency:
  - {site: east, ms: 0 60}
  - {site: west, ms: 60 0}
autoscale:
  - {row: app-east, target: 70%, delay: $delay, max_replicas: 12}
phases:
  - {name: calm, at: 0s}
  - {name: surge, at: 15s}
  - {name: scaled, at: 45s}
  - {name: after, at: 75s}
faults:
  - {at: 15s, for: 60s, flash: 2, servers: [edge-east]}
