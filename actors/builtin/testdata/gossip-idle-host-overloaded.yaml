format: 1
description: >-
  Two backends have no local demand. One slows to a tenth of its speed, and its tenant overloads it. Gossip must move
  the load to the other within seconds, as the coordinator and gossip-uniform do.
duration: 120s
strategies: [gossip, gossip-uniform, coordinator]
fleet:
  - {name: users, demand: 80, capacity: 0, lat: 50, lon: 8}
  - {name: near, demand: 0, capacity: 100, lat: 50, lon: 9}
  - {name: far, demand: 0, capacity: 200, lat: 48, lon: 2}
requests: {dispatch: random}
phases: [{name: start, at: 0s}, {name: slow, at: 10s}, {name: later, at: 30s}]
faults:
  - {at: 10s, slow: 0.1, servers: [near]}
expect:
  - {strategy: gossip, from: 30s, gap_below: 0.01, failed_below: 0.001}
  - {strategy: gossip-uniform, from: 30s, gap_below: 0.01, failed_below: 0.001}
  - {strategy: coordinator, from: 30s, gap_below: 0.01, failed_below: 0.001}
