format: 1
description: >-
  With no fault and steady demand, no server detects a change point in noise.
servers: 20
seed: 9
duration: 120s
knowledge: measured
strategies: [coordinator]
expect:
  - {strategy: coordinator, from: 90s, gap_below: 0.01}
