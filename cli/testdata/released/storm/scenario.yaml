format: 1
name: storm
description: "A generated world and a drawn storm, which a later build must draw the same"
servers: 12
seed: 3
duration: 20s
strategies: [local]
solver: exact
penalty: 10s
phases:
  - {name: start, at: 0s}
faults:
  - {at: 12s, for: 0.348s, crash: [dubai]}
  - {at: 12s, for: 4.89s, crash: [san-francisco]}
  - {at: 12s, for: 3.594s, crash: [chicago]}
  - {at: 12s, for: 6s, crash: [new-york]}
  - {at: 12s, for: 0.107s, crash: [coordinator-3]}
  - {at: 12.357s, for: 5.286s, crash: [london]}
  - {at: 12.376s, for: 1.771s, crash: [coordinator-3]}
  - {at: 12.576s, for: 5.424s, crash: [coordinator-2]}
  - {at: 13.778s, for: 4.222s, crash: [dubai]}
  - {at: 13.994s, for: 2.079s, crash: [johannesburg]}
  - {at: 17.166s, for: 0.834s, crash: [johannesburg]}
  - {at: 1.154s, for: 1.825s, jitter: 0.324s, servers: [coordinator]}
  - {at: 2.197s, for: 3.426s, delay: 0.844s, from: [dubai, sao-paulo, paris, coordinator-3]}
  - {at: 2.27s, for: 0.306s, delay: 0.32s, to: [coordinator, paris, frankfurt, new-york]}
  - {at: 4.371s, for: 3.718s, flap: 1.751s, jitter: 0.281s, servers: [chicago, frankfurt, dubai]}
  - {at: 8.059s, leave: [sao-paulo]}
