format: 1
name: swarm-fleets
description: "The seed draws a fleet, its settings and a storm, and every strategy runs"
strategies: [gossip, local]
seed: 7
duration: 8s
solver: exact
penalty: 10s
requests: {bursts: 3, dispatch: random}
phases:
  - {name: calm, at: 0s}
  - {name: storm, at: 2s}
  - {name: recovery, at: 2.8s}
faults:
  - {at: 2s, for: 0.381s, loss: 0.812, servers: [coordinator]}
  - {at: 2.069s, for: 0.423s, loss: 0.11, to: [coordinator-2], affects: [control, requests]}
  - {at: 2.082s, for: 0.108s, warmup: 0.291s}
  - {at: 2.097s, for: 0.703s, loss: 0.53, messages: [announce]}
  - {at: 2.19s, for: 0.338s, flap: 0.566s, errors: 1, servers: [s2, coordinator-2, s10]}
  - {at: 2.249s, for: 0.424s, crash: [r1]}
  - {at: 2.308s, for: 0.103s, corrupt: 0.45, to: [coordinator]}
  - {at: 2.345s, for: 0.199s, loss: 1, to: [s9, coordinator-2]}
  - {at: 2.432s, for: 0.236s, loss: 1, from: [r0], affects: [requests]}
  - {at: 2.489s, for: 0.232s, loss: 1, messages: [commit, beat]}
  - {at: 2.574s, for: 0.151s, warmup: 0.354s}
  - {at: 2.583s, for: 0.09s, flap: 1.127s, crash: [s6, s4]}
  - {at: 2.651s, for: 0.07s, loss: 0.816, messages: [announce]}
fleet:
  - {name: s0, demand: 125, region: r1, capacity: 0}
  - {name: s1, demand: 1375, region: r1, capacity: 0}
  - {name: s2, demand: 0, region: r0, capacity: 483, workers: 406}
  - {name: s3, demand: 0, region: r0, capacity: 483, workers: 299}
  - {name: s4, demand: 0, region: r0, capacity: 483, workers: 162}
  - {name: s5, demand: 0, region: r0, capacity: 483, workers: 567}
  - {name: s6, demand: 0, region: r1, capacity: 483, workers: 1932}
  - {name: s7, demand: 0, region: r0, capacity: 483, workers: 1885}
  - {name: s8, demand: 0, region: r0, capacity: 483, workers: 1874}
  - {name: s9, demand: 0, region: r1, capacity: 483, workers: 398}
  - {name: s10, demand: 0, region: r0, capacity: 483, workers: 1932}
latency:
  - {site: s0, ms: '0 158 205 135 75.8 144 54.5 67.7 172 98.2 63.7'}
  - {site: s1, ms: '158 0 123 66.9 158 66.2 105 121 93.1 70.4 125'}
  - {site: s2, ms: '205 123 0 184 154 70.9 160 207 36.6 118 209'}
  - {site: s3, ms: '135 66.9 184 0 166 117 93.7 75.7 150 89.7 80.9'}
  - {site: s4, ms: '75.8 158 154 166 0 114 75.2 125 128 87.9 123'}
  - {site: s5, ms: '144 66.2 70.9 117 114 0 93.9 137 34.7 49.3 140'}
  - {site: s6, ms: '54.5 105 160 93.7 75.2 93.9 0 55.9 124 45.4 56'}
  - {site: s7, ms: '67.7 121 207 75.7 125 137 55.9 0 171 89.6 5.41'}
  - {site: s8, ms: '172 93.1 36.6 150 128 34.7 124 171 0 81.7 173'}
  - {site: s9, ms: '98.2 70.4 118 89.7 87.9 49.3 45.4 89.6 81.7 0 91.8'}
  - {site: s10, ms: '63.7 125 209 80.9 123 140 56 5.41 173 91.8 0'}
