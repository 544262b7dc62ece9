format: 2
description: The world splits in five, and three coordinators cannot be in every part
servers: 200
duration: 40s
failover: 0s
strategies: [gossip, coordinator, coordinator-standby]
phases:
  - {name: start, at: 0s}
  - {name: split, at: 10s}
  - {name: healed, at: 30s}
faults:
  - {at: 10s, for: 20s, partition: [[north-america], [south-america], [asia], [oceania, africa]]}
expect:
  - {strategy: gossip, from: 38s, gap_below: 0.01}
