format: 1
description: >-
  No faults, 53% load, and hosts that refuse when all workers are busy. The table is optimal, and dispatch random
  fails 1.4%. least-cost must not keep sending to the host that refuses while the other is nearly idle.
duration: 60s
strategies: [gossip]
requests: {dispatch: least-cost, max_wait: 0s}
fleet:
  - {name: a, demand: 150, capacity: 100, workers: 10, lat: 50, lon: 8}
  - {name: b, demand: 10, capacity: 200, workers: 20, lat: 48, lon: 2}
expect:
  - {strategy: gossip, from: 10s, failed_below: 0.05}
