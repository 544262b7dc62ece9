format: 1
description: >-
  The table sends all of old's demand to new, which is 12 ms away and serves in 20 ms instead of 400 ms. With
  least-cost, the mean must be near the optimum's 34 ms, as with dispatch random.
duration: 60s
strategies: [coordinator, local]
requests: {dispatch: least-cost}
fleet:
  - {name: old, demand: 20, capacity: 100, service_ms: 400, lat: 50, lon: 8}
  - {name: new, demand: 0, capacity: 200, service_ms: 20, lat: 48, lon: 2}
expect:
  - {strategy: coordinator, from: 10s, mean_below: 60}
