format: 1
description: >-
  All faults heal by 12.4 s, and round trips are under 2 ms. gossip-uniform must converge within seconds, although s4
  replies to stale queued offers.
seed: 1075
duration: 60s
strategies: [gossip-uniform]
penalty: 10s
requests: 'off'
faults:
- at: 10.363s
  for: 2.018s
  slow: 0.05
  servers: [s0]
- {at: 1.407s, for: 8.792s, flap: 2s, delay: 3s}
- {at: 2.871s, for: 8.359s, hold: true}
demand:
- {name: s1, at: 0s 2s 3s 4s 7s, factors: 0 10 0 0 1}
fleet:
- {name: s0, demand: 8.325, region: r0, lat: 33.7, lon: -69.7, capacity: 73}
- {name: s1, demand: 1.05, region: r1, lat: -12.5, lon: 66.2, capacity: 5}
- {name: s2, demand: 0, region: r2, lat: -33.4, lon: 80.4, capacity: 279}
- {name: s3, demand: 10.246, region: r0, lat: -30.3, lon: -14.2, capacity: 102}
- {name: s4, demand: 4.628, region: r1, lat: -39.6, lon: -91.8, capacity: 26}
latency:
- {site: s0, ms: 0 1.8 1.83 0.75 0.68}
- {site: s1, ms: 1.8 0 1.21 0.62 1.18}
- {site: s2, ms: 1.83 1.21 0 1.95 1.88}
- {site: s3, ms: 0.75 0.62 1.95 0 1.73}
- {site: s4, ms: 0.68 1.18 1.88 1.73 0}
expect:
- {strategy: gossip-uniform, from: 30s, gap_below: 0.01}
