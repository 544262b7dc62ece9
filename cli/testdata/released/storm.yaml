format: 1
description: A generated world and a drawn storm, which a later build must draw the same
servers: 12
seed: 3
duration: 20s
strategies: [local]
swarm: 50%
faults:
  - {at: 12s, for: 6s, churn: 0.3}
