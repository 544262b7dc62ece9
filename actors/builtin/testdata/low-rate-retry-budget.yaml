format: 1
description: >-
  One request in 2 s, of which 5% fail, with a retry budget of 20%. The budget has a minimum for low-rate clients, so
  every failure is retried and succeeds.
duration: 600s
strategies: [fixed]
requests: {retries: 2, retry_budget: 0.2, dispatch: round-robin}
fleet:
  - {name: edge, demand: 0.5, capacity: 0, lat: 50, lon: 8}
  - {name: b0, demand: 0, capacity: 100, workers: 4, lat: 50.1, lon: 8.0}
  - {name: b1, demand: 0, capacity: 100, workers: 4, lat: 50.2, lon: 8.1}
weights:
  - {from: edge, to: b0, weight: 1}
  - {from: edge, to: b1, weight: 1}
faults:
  - {errors: 0.1, servers: [b0]}
expect:
  - {strategy: fixed, failed_below: 0.1%}
