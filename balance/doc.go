// Package balance implements the mathematics of Skowron and Rzadca's "We Are Impatient" (arXiv 1402.2090):
// load functions, plans, solvers and error bounds. It uses no I/O, clock or goroutine.
//
// The paper's algorithms 1, 2 and 3 are [Central], [PairStep] and [Gossip]. [Solve] computes the exact optimum.
//
// Each server is the owner of its users' demand, and a host of load for any owner. A host's price is its marginal
// cost. Times are in milliseconds. A cost is a total over all requests; divide it by [Problem.TotalDemand] for a mean.
package balance
