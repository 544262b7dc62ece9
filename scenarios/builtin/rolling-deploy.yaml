format: 2
description: Six replicas restart in turn. With --param grace=0s they do not drain first, and requests fail
duration: 60s
failover: 0s
strategies: [gossip, coordinator, envoy, haproxy, spillover]
knowledge: agent   # gossip starts from the exported weights, as it does when deployed
params: {grace: 4s}
fleet:
  - {name: edge, region: east, zone: a, demand: 900, capacity: 0}
  - {name: app, region: east, zone: a, replicas: 6, demand: 0, capacity: 400, workers: 8}
latency: [{site: east, ms: 0}]
phases:
  - {name: before, at: 0s}
  - {name: deploy, at: 5s}
faults:
  - {at: 5s, rolling_restart: [app], interval: 9s, grace: $grace, downtime: 3s}
