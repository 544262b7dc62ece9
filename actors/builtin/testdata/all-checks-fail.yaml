format: 1
description: >-
  Only the health checks are lost, and every backend still serves. A balancer that finds all hosts unhealthy must fail
  open, so almost no request fails.
duration: 30s
strategies: [fixed]
fleet:
  - {name: edge, demand: 150, capacity: 0, lat: 50, lon: 8}
  - {name: b0, demand: 0, capacity: 100, workers: 4, lat: 50.1, lon: 8.0}
  - {name: b1, demand: 0, capacity: 100, workers: 4, lat: 50.2, lon: 8.1}
  - {name: b2, demand: 0, capacity: 100, workers: 4, lat: 50.3, lon: 8.2}
faults:
  - {at: 10s, loss: 1, servers: [edge]}
expect:
  - {strategy: fixed, from: 10s, failed_below: 5%}
