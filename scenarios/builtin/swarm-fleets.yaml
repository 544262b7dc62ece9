format: 2
description: The seed draws a fleet, its settings and a storm, and every strategy runs
duration: 90s
swarm: {fleet: true, calm: 25%, storm: 35%}   # also adds expectations for what it generates
phases:
  - {name: calm, at: 0%}
  - {name: storm, at: 25%}
  - {name: recovery, at: 35%}
