format: 2
description: The seed draws a storm and a lasting fault, and strategies must recover
servers: 20
duration: 120s
failover: 0s
strategies: [gossip, coordinator, coordinator-standby]
swarm: {storm: 15%, lasting_until: 70%}   # also adds expectations for what it generates
phases:
  - {name: storm, at: 0%}
  - {name: lasting, at: 15%}
  - {name: calm, at: 70%}
expect:
  - {strategy: gossip, from: 96%, gap_below: 0.01}
  - {strategy: coordinator, from: 96%, gap_below: 0.01}
  - {strategy: coordinator-standby, from: 96%, gap_below: 0.01}
