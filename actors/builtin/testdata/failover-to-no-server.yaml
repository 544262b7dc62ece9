format: 1
description: The users of a go past u, which is nearer but cannot serve, to c
duration: 30s
failover: 0s
strategies: [fixed, local]
fleet:
  - {name: a, demand: 20, capacity: 100, lat: 50, lon: 8}
  - {name: u, demand: 0, capacity: 0, lat: 50.1, lon: 8}
  - {name: c, demand: 5, capacity: 100, lat: 48, lon: 2}
faults: [{at: 10s, crash: [a]}]
expect:
  - {strategy: fixed, from: 20s, failed_below: 0.01}
  - {strategy: local, from: 20s, failed_below: 0.01}
