format: 2
description: A small fleet that `emulate crosscheck` can also run for real
duration: 240s           # a heavy tail needs a minute for a steady p99
failover: 0s
strategies: [haproxy, spillover, gossip, coordinator]
knowledge: agent         # servers know what `emulate agent` can read from HAProxy
fleet:                   # invented
  - {name: virginia, demand: 170, capacity: 200, workers: 4}
  - {name: oregon, demand: 50, capacity: 200, workers: 4}
  - {name: frankfurt, demand: 190, capacity: 160, workers: 4}
  - {name: dublin, demand: 0, capacity: 200, workers: 4}
  - {name: tokyo, demand: 110, capacity: 120, workers: 2}
  - {name: sydney, demand: 20, capacity: 100, workers: 2}
latency:
  - {site: virginia, ms: 0 64 92 70 150 200}
  - {site: oregon, ms: 64 0 142 122 98 140}
  - {site: frankfurt, ms: 92 142 0 24 228 250}
  - {site: dublin, ms: 70 122 24 0 204 258}
  - {site: tokyo, ms: 150 98 228 204 0 106}
  - {site: sydney, ms: 200 140 250 258 106 0}
phases:
  - {name: calm, at: 0%}
  - {name: crash, at: 25%}
  - {name: surge, at: 50%}
  - {name: partition, at: 75%}
faults:
  - {at: 25%, for: 25%, crash: [dublin]}
  - {at: 50%, for: 25%, flash: 2, servers: [tokyo]}
  - {at: 75%, partition: [[tokyo, sydney]]}
