format: 1
description: >-
  One proxy loads eight backends to half their capacity, with no fault. Gossip must spread the load within seconds, as
  gossip-uniform does, and fail no request.
duration: 60s
seed: 1
strategies: [gossip, gossip-uniform]
fleet:
  - {name: edge, demand: 400, capacity: 0, lat: 50, lon: 8}
  - {name: b0, demand: 0, capacity: 100, workers: 4, lat: 50.1, lon: 8.0}
  - {name: b1, demand: 0, capacity: 100, workers: 4, lat: 50.2, lon: 8.1}
  - {name: b2, demand: 0, capacity: 100, workers: 4, lat: 50.3, lon: 8.2}
  - {name: b3, demand: 0, capacity: 100, workers: 4, lat: 50.4, lon: 8.3}
  - {name: b4, demand: 0, capacity: 100, workers: 4, lat: 50.5, lon: 8.4}
  - {name: b5, demand: 0, capacity: 100, workers: 4, lat: 50.6, lon: 8.5}
  - {name: b6, demand: 0, capacity: 100, workers: 4, lat: 50.7, lon: 8.6}
  - {name: b7, demand: 0, capacity: 100, workers: 4, lat: 50.8, lon: 8.7}
expect:
  - {strategy: gossip, from: 10s, failed_below: 1%}
  - {strategy: gossip-uniform, from: 10s, failed_below: 1%}
