format: 2
description: Demand circles the globe once a minute, so the optimum never stands still
servers: 200
duration: 70s
failover: 0s
strategies: [gossip, gossip-uniform, coordinator]
phases:
  - {name: start, at: 0s}
  - {name: day, at: 10s}
faults:
  - {daily: 60s}
