format: 1
description: Requests, a demand trace and weights, through a crash
fleet: fleet.csv
latency: latency.csv
demand: demand.csv
weights: weights.csv
seed: 3
duration: 8s
failover: 500ms
knowledge: measured
period: 200ms
fallback: home
strategies: [gossip, fixed, ewma, local]
requests: {timeout: 800ms, retries: 1, backoff: 10ms, retry_budget: 0.2, max_wait: 300ms, dispatch: round-robin}
phases: [{name: calm, at: 0s}, {name: trouble, at: 4s}]
faults:
  - {at: 4s, for: 2s, crash: [oregon]}
  - {at: 5s, for: 1s, errors: 0.2, servers: [tokyo]}
  - {at: 6s, for: 1s, loss: 0.1, affects: [control, requests]}
expect:
  - {strategy: gossip, from: 1s, failed_below: 50%, p99_below: 5s}
