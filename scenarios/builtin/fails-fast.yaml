format: 2
description: A host fails at once behind a passing health check, so it looks idle and attracts traffic
duration: 40s
failover: 0s
strategies: [gossip, haproxy, spillover, envoy, ewma]
knowledge: agent   # gossip starts from the exported weights, as it does when deployed
# With --dispatch round-robin, gossip and haproxy send it only its fifth.
fleet:
  - {name: edge, region: east, zone: a, demand: 1000, capacity: 0}
  - {name: app, region: east, zone: a, replicas: 5, demand: 0, capacity: 400, workers: 8}
latency: [{site: east, ms: 0}]
phases:
  - {name: calm, at: 0s}
  - {name: errors, at: 10s}
  - {name: after, at: 30s}
faults:
  - {at: 10s, for: 20s, errors: 1, servers: [app-1], affects: [requests]}
