format: 2
description: A continent's demand leaps, and a coordinator reacts faster than gossip
servers: 200
duration: 30s
failover: 0s
strategies: [gossip, coordinator, local]
phases:
  - {name: start, at: 0s}
  - {name: crowd, at: 10s}
  - {name: after, at: 20s}
faults:
  - {at: 10s, for: 10s, flash: 2, servers: [europe]}
