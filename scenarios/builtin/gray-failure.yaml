format: 2
description: No crash, but servers slow down, links go one way and the coordinator stalls
servers: 200
duration: 50s
failover: 0s
knowledge: exact       # with measured, a slow server must detect that from its requests
strategies: [gossip, coordinator, coordinator-standby]
phases:
  - {name: start, at: 0s}
  - {name: slow, at: 10s}
  - {name: one-way, at: 20s}
  - {name: stalls, at: 30s}
  - {name: recovery, at: 40s}
faults:
  - {at: 10s, for: 10s, slow: 0.6, servers: [north-america]}
  - {at: 20s, for: 10s, cut: true, from: [asia], to: [europe]}
  - {at: 30s, for: 10s, flap: 2s, pause: [coordinator, middle-east]}
