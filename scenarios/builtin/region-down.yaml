format: 2
description: The coordinator's own region goes dark, and takes the coordinator with it
servers: 200
duration: 40s
failover: 0s
strategies: [gossip, coordinator, coordinator-standby]
phases:
  - {name: start, at: 0s}
  - {name: europe-down, at: 10s}
  - {name: recovery, at: 30s}
faults:
  - {at: 10s, for: 20s, crash: [europe]}
