format: 1
description: >-
  Every control message is lost from 20 s, as when the broker fails, but requests still succeed. Servers that measure
  responses must keep their tables, since the load does not fit locally.
duration: 50s
knowledge: measured
strategies: [gossip, coordinator]
fleet:
  - {name: frankfurt, demand: 190, capacity: 160, workers: 4, lat: 50.1, lon: 8.7}
  - {name: dublin, demand: 20, capacity: 200, workers: 4, lat: 53.3, lon: -6.3}
  - {name: virginia, demand: 120, capacity: 200, workers: 4, lat: 39, lon: -77.5}
faults:
  - {at: 20s, loss: 1}
expect:
  - {strategy: gossip, from: 20s, failed_below: 0.1%, mean_below: 50}
  - {strategy: coordinator, from: 20s, failed_below: 0.1%, mean_below: 50}
