package requests

// FailoverTarget is a server that accepts some of the users of a server that is down or paused.
type FailoverTarget struct {
	Server   int
	Share    float64 // of those users
	DetourMS float64 // their round trip to Server
}

// selectIngress returns the server that accepts r now, or noServer if its user is offline. A hash of the issue time
// selects among failover targets, so the choice is the same for every strategy and retry.
func (c *clientSet) selectIngress(r *request) (server int, detourMS float64) {
	site := &c.sites[r.origin]
	if !site.Down && !site.Paused && site.FailoverTargets == nil {
		return int(r.origin), 0
	}
	const mantissaBits = 53
	sample := float64(mixBits(mixBits(uint64(r.issueTime)))>>(64-mantissaBits)) / (1 << mantissaBits)
	for _, target := range site.FailoverTargets {
		if sample < target.Share {
			return target.Server, target.DetourMS
		}
		sample -= target.Share
	}
	return noServer, 0
}
