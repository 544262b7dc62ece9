package scenarios

import (
	"cmp"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/fleetfile"
	"github.com/impatient-lab/impatient/internal/input/latencyfile"
	"github.com/impatient-lab/impatient/internal/input/tracefile"
	"github.com/impatient-lab/impatient/internal/input/weightfile"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// inputTables is the fleet, latencies, weights and demand. A Template caches them, so that a sweep reads them once.
type inputTables struct {
	files   tableSource
	fleet   []Server
	latency *Latency
	weights []Weight
	trace   *tracefile.Trace // from a file, not yet scaled to the run's duration
	demand  []DemandSeries
	notes   Notes
}

type tableSource struct {
	fleetFile   string
	latencyFile string
	weightsFile string
	demandFile  string
	options     ReadOptions
}

func (t *Template) getTables(o Overrides) (inputTables, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	source := tableSource{o.FleetFile, o.LatencyFile, o.WeightsFile, o.DemandFile, o.Read}
	inputs, isCached := t.tableCache[source]
	if !isCached {
		var err error
		if inputs, err = t.readTables(source); err != nil {
			return inputs, err
		}
		t.tableCache[source] = inputs
	}
	if o.Fleet != nil {
		inputs.fleet = o.Fleet
	}
	return inputs, nil
}

func (t *Template) readTables(source tableSource) (inputs inputTables, err error) {
	var d decoder
	optionsByKey := map[string]ReadOptions{}
	// findInline returns the value of key if the table is inline. If key names a file that no flag replaces, it
	// sets *path.
	findInline := func(key string, path *string) *node {
		n := t.root.Get(key)
		optionsByKey[key] = source.options
		pathNode := n
		if n != nil && n.Shape == yamltree.Map {
			pathNode = d.Need(n, "file")
		}
		switch {
		case pathNode == nil || isNone(pathNode.Text):
		case *path != "" && pathNode.Text != "": // a flag replaces the file, but outputs must not overwrite it
			inputs.notes.Paths = append(inputs.notes.Paths, input.ResolvePath(t.path, pathNode.Text))
		case *path != "":
		case n.Shape == yamltree.List:
			return n
		case d.Text(pathNode) == "":
			d.Fail(pathNode, "%s needs the path of a file", key)
		default:
			*path = input.ResolvePath(t.path, pathNode.Text)
			if n.Shape == yamltree.Map {
				optionsByKey[key] = d.decodeReadOptions(n, readOptionKeys[key], source.options)
			}
		}
		return nil
	}
	if n := findInline("fleet", &source.fleetFile); n != nil {
		inputs.fleet = d.decodeFleet(n, t.path)
		for _, typo := range fleet.FindRegionTypos(inputs.fleet) {
			inputs.notes.Warnings = append(inputs.notes.Warnings, typo.Error())
		}
	}
	inputs.weights = d.decodeWeights(findInline("weights", &source.weightsFile), t.path)
	inputs.demand = d.decodeDemand(findInline("demand", &source.demandFile), t.path)
	if n := findInline("latency", &source.latencyFile); n != nil {
		inputs.latency = d.decodeLatency(n)
	}

	inputs.files, err = source, d.Err
	if err == nil && source.fleetFile != "" {
		inputs.fleet, err = input.Read(source.fleetFile, optionsByKey["fleet"], &inputs.notes, fleetfile.Read)
	}
	if err == nil && source.latencyFile != "" {
		reader := latencyfile.NewReader(inputs.fleet)
		inputs.latency, err = input.Read(source.latencyFile, optionsByKey["latency"], &inputs.notes, reader)
	}
	if err == nil && source.weightsFile != "" {
		inputs.weights, err = input.Read(source.weightsFile, optionsByKey["weights"], &inputs.notes, weightfile.Read)
	}
	if err == nil && source.demandFile != "" {
		inputs.trace, err = input.Read(source.demandFile, optionsByKey["demand"], &inputs.notes, tracefile.Read)
	}
	return inputs, err
}

// readOptionKeys lists the options that each kind of file takes, besides file, encoding and decimal. Those of a fleet
// apply to the load tests that it names.
var readOptionKeys = map[string][]string{
	"fleet":   {"unit", "load_column", "latency_column"},
	"latency": {"unit", "one_way", "keep_zeros", "from_column", "to_column", "latency_column"},
	"demand":  {"skip_series"},
}

// decodeReadOptions fills in the options that the flags left unset.
func (d *decoder) decodeReadOptions(n *node, keys []string, o ReadOptions) ReadOptions {
	d.Keys(n, append([]string{"file", "encoding", "decimal"}, keys...)...)
	if oneWay := n.Get("one_way"); oneWay != nil && !o.OneWay && !o.RoundTrip {
		o.OneWay = d.Boolean(oneWay)
		o.RoundTrip = !o.OneWay
	}
	o.KeepZeros = d.Boolean(n.Get("keep_zeros")) || o.KeepZeros
	o.SkipSeries = cmp.Or(o.SkipSeries, strings.Join(d.Names(n.Get("skip_series")), ","))
	fill := func(option *string, key string) { *option = cmp.Or(*option, d.Text(n.Get(key))) }
	fill(&o.Encoding, "encoding")
	fill(&o.Decimal, "decimal")
	fill(&o.Unit, "unit")
	fill(&o.FromColumn, "from_column")
	fill(&o.ToColumn, "to_column")
	fill(&o.LoadColumn, "load_column")
	fill(&o.LatencyColumn, "latency_column")
	return o
}

// decodeFleet decodes an inline fleet.
func (d *decoder) decodeFleet(list *node, path string) (servers []Server) {
	for _, n := range d.List(list) {
		d.Keys(n, "name", "demand", "capacity", "model", "idle_ms", "knots", "region", "zone", "replicas",
			"lat", "lon", "workers", "service_ms", "address", "agent_address")
		server := Server{
			Name: d.Text(d.Need(n, "name")), Region: d.Text(n.Get("region")), Demand: d.Number(d.Need(n, "demand")),
			Address: d.Text(n.Get("address")), Origin: path + ":" + strconv.Itoa(n.Line),
		}
		server.Zone = d.Text(n.Get("zone"))
		if replicas := n.Get("replicas"); replicas != nil {
			server.Replicas = new(d.Count(replicas))
		}
		if server.Located = n.Get("lat") != nil || n.Get("lon") != nil; server.Located {
			server.Lat, server.Lon = d.Number(d.Need(n, "lat")), d.Number(d.Need(n, "lon"))
		}
		hasValidCoordinates := math.Abs(server.Lat) <= 90 && math.Abs(server.Lon) <= 180
		if server.Name == "" || server.Demand < 0 || server.Demand > 1e12 || !hasValidCoordinates {
			d.Fail(n, "a server needs a name, a demand from 0 to 1e12, a lat from -90 to 90 and a lon from "+
				"-180 to 180; got %q, %v, %v and %v", server.Name, server.Demand, server.Lat, server.Lon)
		}
		server.AgentAddress = d.Text(n.Get("agent_address"))
		for _, address := range []*yamltree.Node{n.Get("address"), n.Get("agent_address")} {
			if address != nil {
				d.Check(address, fleet.ValidateAddress(d.Text(address)))
			}
		}
		server.Load = d.decodeLoadFunc(n)
		servers = append(servers, server)
	}
	d.Check(list, serverCountType.validate(len(servers)))
	return servers
}

func (d *decoder) decodeLoadFunc(server *node) (load balance.LoadFunc) {
	sizing := fleet.Sizing{Model: d.Text(server.Get("model"))}
	if n := server.Get("workers"); n != nil {
		sizing.Workers = new(d.Number(n))
	}
	if n := server.Get("service_ms"); n != nil {
		sizing.ServiceMS = new(d.Number(n))
	}
	var err error
	switch {
	case sizing.Model != "measured":
		sizing.Capacity = d.Number(d.Need(server, "capacity"))
		load, err = sizing.BuildLoadFunc()
	case sizing.Workers != nil || sizing.ServiceMS != nil:
		err = errors.New("workers and service_ms are for the model queue, not measured")
	default:
		idle, knots := d.Number(d.Need(server, "idle_ms")), d.decodeKnots(d.Need(server, "knots"))
		load, err = fleet.SavedCurve{Idle: idle, Knots: knots}.Decode()
	}
	d.Check(server, err)
	return load
}

func (d *decoder) decodeKnots(list *node) (knots [][2]float64) {
	for _, n := range d.List(list) {
		if pair := d.List(n); len(pair) == 2 {
			knots = append(knots, [2]float64{d.Number(pair[0]), d.Number(pair[1])})
		} else {
			d.Fail(n, "a knot is [load, slope], got %d values", len(pair))
		}
	}
	return knots
}

// decodeLatency decodes an inline matrix. Each row is one string, which parses much faster than a YAML list.
func (d *decoder) decodeLatency(list *node) *Latency {
	latency, rows := new(Latency), d.List(list)
	d.Check(list, serverCountType.validate(len(rows)))
	seen := map[string]bool{}
	for from, n := range rows {
		d.Keys(n, "site", "ms")
		site := d.Text(d.Need(n, "site"))
		if seen[spelling.Normalize(site)] {
			d.Fail(n, "the site %q already has a row", site)
		}
		latency.Sites, seen[spelling.Normalize(site)] = append(latency.Sites, site), true
		var row []float64
		for field := range strings.FieldsSeq(d.Text(d.Need(n, "ms"))) {
			ms, err := strconv.ParseFloat(field, 64)
			if err != nil || !(ms >= 0) {
				d.Fail(n, "%q is not a round trip; ms must hold numbers of 0 or more", field)
			}
			row = append(row, ms)
		}
		if len(row) != len(rows) || row[from] != 0 {
			d.Fail(n, "a row needs %d round trips, with 0 to its own site", len(rows))
		}
		latency.RoundTrips = append(latency.RoundTrips, row)
	}
	return latency
}
