// Package fleet describes a fleet: its servers, the latencies between them, and fixed weights. It reads
// no files.
package fleet

import "github.com/impatient-lab/impatient/balance"

// MaxServers is the maximum number of servers or sites in a fleet.
const MaxServers = 20000

// DistanceTieFactor is the factor on the lowest round trip within which failover targets count as equally near.
const DistanceTieFactor = 1.01

// Server is one row of a fleet, or one server of a topology.
type Server struct {
	Name     string
	Region   string
	Demand   float64          // of all the row's replicas together
	Load     balance.LoadFunc // of each replica
	Located  bool             // whether Lat and Lon are known
	Lat, Lon float64
	Origin   string // file and line, for messages
	Address  string // host:port, for exports. Replicas share their row's
	// AgentAddress is the host:port of the NATS server that the site's agent embeds.
	AgentAddress string

	Zone string // a failure domain within the region
	// Replicas expands a row to the servers NAME-1 to NAME-N. Nil means one server, named NAME.
	Replicas *int
	// Row is set in a topology: the name of the row that the server is a replica of, if any.
	Row string
}

// Latency holds round trips in ms, from row to column: 0 on the diagonal, +Inf where there is no link.
type Latency struct {
	Sites      []string
	RoundTrips [][]float64
}

// Weight is the fraction of one owner's demand that goes to one host.
type Weight struct {
	From, To string
	Fraction float64
	Origin   string // file and line, for messages
}
