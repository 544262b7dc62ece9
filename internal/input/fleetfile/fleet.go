// Package fleetfile reads a table of servers and the curve files that it references.
package fleetfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

var columnAliases = map[string][]string{
	"name":   {"name", "server", "servername", "site"},
	"demand": {"demand"}, "capacity": {"capacity"}, "model": {"model"},
	"curve": {"curve"}, "region": {"region"}, "lat": {"lat", "latitude"}, "lon": {"lon", "lng", "long", "longitude"},
	"workers": {"workers", "worker"}, "service_ms": {"service", "servicetime"}, "address": {"address", "addr"},
	"agent_address": {"agentaddress", "agentaddr"},
	"zone":          {"zone", "az", "availabilityzone"}, "replicas": {"replicas", "replicacount"},
}

var fleetColumns = []string{
	"name", "demand", "capacity", "model", "curve", "region", "lat", "lon", "workers", "service_ms", "address",
	"agent_address",
	"zone", "replicas",
}

type fleetReader struct {
	*tabular.Document
	options input.Options
	header  tabular.Row
	columns map[string]int
	curves  map[string]balance.Curve
	notes   input.Notes
}

// Read returns the servers in f. Curve paths are relative to f.
func Read(f *input.File, options input.Options) ([]fleet.Server, input.Notes, error) {
	s, err := f.Parse(options.Decimal)
	if err != nil {
		return nil, input.Notes{}, err
	}
	reader := &fleetReader{Document: s, options: options, columns: map[string]int{}, curves: map[string]balance.Curve{}}
	rows, err := reader.readHeader(s.Rows())
	if err != nil {
		return nil, input.Notes{}, err
	}
	rows = reader.removeTotals(rows)
	var servers []fleet.Server
	lineByName := map[string]int{}
	for _, r := range rows {
		if r.EqualFold(reader.header) || r.IsComment() {
			continue
		}
		if len(servers) == fleet.MaxServers {
			return nil, input.Notes{}, s.NewServerLimitError(r.Line)
		}
		if err := s.CheckRowWidth(r, len(reader.header.Cells)); err != nil {
			return nil, input.Notes{}, err
		}
		server, err := reader.parseServer(r)
		if err != nil {
			return nil, input.Notes{}, f.Errorf(r.Line, "%v", err)
		}
		if firstLine, isDuplicate := lineByName[spelling.Normalize(server.Name)]; isDuplicate {
			return nil, input.Notes{}, f.Errorf(r.Line, "the name %s is on line %d already",
				safe.Quote(server.Name), firstLine)
		}
		lineByName[spelling.Normalize(server.Name)], servers = r.Line, append(servers, server)
	}
	if len(servers) == 0 {
		return nil, input.Notes{}, f.Errorf(reader.header.Line, "there are no servers below the header")
	}
	if err := fleet.Validate(servers); err != nil {
		return nil, input.Notes{}, err
	}
	for _, typo := range fleet.FindRegionTypos(servers) {
		reader.notes.AddWarning(typo)
	}
	reader.notes.Summary = f.FormatSummary("%d servers", len(servers))
	if size := fleet.CountServers(servers); size != len(servers) {
		reader.notes.Summary = f.FormatSummary("%d servers, replicas included", size)
	}
	return servers, reader.notes, nil
}

// isTypo returns false for a short columnName, since short words such as node and mode are similar by coincidence.
func isTypo(columnName string, columns []string) bool {
	const minLength = 5
	return len(columnName) >= minLength && spelling.FormatHint(columnName, columns) != ""
}

// readHeader returns the rows below the header.
func (fr *fleetReader) readHeader(rows []tabular.Row) ([]tabular.Row, error) {
	headerIndex, maxKnownCount := 0, 0
	for n, r := range rows[:min(len(rows), tabular.MaxPreambleLines)] {
		knownColumns := slices.DeleteFunc(slices.Clone(fleetColumns),
			func(column string) bool { return r.FindColumn(columnAliases[column]...) < 0 })
		if len(knownColumns) > maxKnownCount {
			headerIndex, maxKnownCount = n, len(knownColumns)
		}
	}
	fr.header, rows = tabular.MergeUnitRow(rows[headerIndex], rows[headerIndex+1:])
	var used []int
	for _, column := range fleetColumns {
		fr.columns[column] = fr.header.FindColumn(columnAliases[column]...)
		used = append(used, fr.columns[column])
	}
	for _, column := range fleetColumns[:3] {
		if fr.columns[column] < 0 && (column != "capacity" || fr.columns["curve"] < 0) {
			return nil, fr.Errorf(fr.header.Line, "no %q column: a fleet's header must be name,demand,capacity, got %s",
				column, safe.Quote(strings.Join(fr.header.Cells, ",")))
		}
	}
	for n, columnName := range fr.header.Cells {
		if columnName != "" && !slices.Contains(used, n) {
			absent := slices.DeleteFunc(slices.Clone(fleetColumns),
				func(column string) bool { return fr.columns[column] >= 0 })
			if isTypo(columnName, absent) {
				return nil, fr.Errorf(fr.header.Line, "unknown column %s%s If not, give it another name",
					safe.Quote(columnName), spelling.FormatHint(columnName, absent))
			}
			fr.notes.AddWarning(fr.Errorf(fr.header.Line, "the column %s is not used", safe.Quote(columnName)))
		}
	}
	return rows, cmp.Or(fr.CheckUniqueColumns(fr.header, used...),
		fr.CheckPerSecond(fr.header, fr.columns["demand"], fr.columns["capacity"]))
}

// removeTotals drops trailing summary rows. A server may be named Max, so the demand must match too.
func (fr *fleetReader) removeTotals(rows []tabular.Row) []tabular.Row {
	name, demand := fr.columns["name"], fr.columns["demand"]
	end := len(rows)
	for end > 1 && tabular.IsSummary(cmp.Or(rows[end-1].Cell(name), rows[end-1].Cell(0))) {
		end--
	}
	sum := 0.0
	for _, r := range rows[:end] {
		rate, _ := fr.ParseRate(r.Cell(demand))
		sum += rate
	}
	servers := slices.DeleteFunc(rows[end:], func(r tabular.Row) bool {
		rate, err := fr.ParseRate(r.Cell(demand))
		isClose := func(expected float64) bool { return math.Abs(rate-expected) <= max(0.01*expected, 0.5) }
		hasTotalName := tabular.HasWord(r.Cell(name), "total", "average")
		isTotal := err != nil || isClose(sum) || isClose(sum/float64(end)) || hasTotalName
		if isTotal {
			fr.RecordAssumption("line %d skipped as a summary", r.Line)
		}
		return isTotal
	})
	return rows[:end+len(servers)]
}

func (fr *fleetReader) parseServer(r tabular.Row) (s fleet.Server, err error) {
	cell := func(column string) string { return r.Cell(fr.columns[column]) }
	s = fleet.Server{Name: tabular.NormalizeName(cell("name")), Origin: fmt.Sprintf("%s:%d", fr.Path, r.Line)}
	if s.Name == "" {
		return s, errors.New("the server has no name")
	}
	if region := cell("region"); !tabular.IsMissing(region) || strings.EqualFold(region, "na") {
		s.Region = tabular.NormalizeName(region)
	}
	if zone := cell("zone"); !tabular.IsMissing(zone) {
		s.Zone = tabular.NormalizeName(zone)
	}
	if s.Replicas, err = fr.parseReplicas(cell("replicas")); err != nil {
		return s, err
	}
	if s.Demand, err = fr.ParseRate(cell("demand")); err != nil {
		return s, fmt.Errorf("demand: %w", err)
	}
	if s.Load, err = fr.parseLoadFunc(cell); err != nil {
		return s, err
	}
	if !tabular.IsMissing(cell("address")) {
		s.Address = cell("address")
		if err := fleet.ValidateAddress(s.Address); err != nil {
			return s, err
		}
	}
	if !tabular.IsMissing(cell("agent_address")) {
		s.AgentAddress = cell("agent_address")
		if err := fleet.ValidateAddress(s.AgentAddress); err != nil {
			return s, fmt.Errorf("agent_address: %w", err)
		}
	}
	s.Located = !tabular.IsMissing(cell("lat")) || !tabular.IsMissing(cell("lon"))
	if s.Located {
		var errLat, errLon error
		s.Lat, errLat = fr.parseDegrees("lat", cell("lat"), 90)
		s.Lon, errLon = fr.parseDegrees("lon", cell("lon"), 180)
		err = cmp.Or(errLat, errLon)
	}
	return s, err
}

func (fr *fleetReader) parseReplicas(cell string) (*int, error) {
	if tabular.IsMissing(cell) {
		return nil, nil
	}
	count, unit, err := fr.ParseNumber(cell)
	if err != nil || unit != "" || count < 0 || count != math.Trunc(count) {
		return nil, fmt.Errorf("replicas must be a whole number of 0 or more, got %s", safe.Quote(cell))
	}
	return new(int(min(count, math.MaxInt32))), nil
}

func (fr *fleetReader) parseDegrees(column, cell string, maxDegrees float64) (float64, error) {
	degrees, unit, err := fr.ParseNumber(cell)
	hasOtherUnit := unit != "" && unit != "°"
	if err == nil && (math.Abs(degrees) > maxDegrees || hasOtherUnit) {
		err = fmt.Errorf("%s is not between -%v and %v degrees", safe.Quote(cell), maxDegrees, maxDegrees)
	}
	if err != nil {
		return 0, fmt.Errorf("%s: %w", column, err)
	}
	return degrees, nil
}

func (fr *fleetReader) parseLoadFunc(cell func(column string) string) (balance.LoadFunc, error) {
	model, curve := cell("model"), cell("curve")
	if tabular.IsMissing(model) {
		model = ""
	}
	isMeasured := spelling.Normalize(model) == "measured"
	switch {
	case tabular.IsMissing(curve) && isMeasured:
		return nil, errors.New("a measured server needs a file in the curve column")
	case tabular.IsMissing(curve):
		return fr.parseSizedLoadFunc(model, cell)
	case !isMeasured && model != "":
		return nil, fmt.Errorf("a curve needs the model measured, got %s", safe.Quote(model))
	case !tabular.IsMissing(cell("workers")) || !tabular.IsMissing(cell("service_ms")):
		fr.RecordAssumption("a curve used in place of workers and service_ms")
	}
	return fr.loadCurve(curve)
}

func (fr *fleetReader) parseSizedLoadFunc(model string, cell func(column string) string) (balance.LoadFunc, error) {
	capacity, err := fr.ParseRate(cell("capacity"))
	if err != nil {
		return nil, fmt.Errorf("capacity: %w", err)
	}
	sizing := fleet.Sizing{Model: model, Capacity: capacity}
	if text := cell("workers"); !tabular.IsMissing(text) {
		workers, unit, err := fr.ParseNumber(text)
		if err != nil || unit != "" {
			return nil, fmt.Errorf("workers must be a whole number, got %s", safe.Quote(text))
		}
		sizing.Workers = &workers
	}
	if text := cell("service_ms"); !tabular.IsMissing(text) {
		_, unit := tabular.ParseColumnName(fr.header.Cell(fr.columns["service_ms"]))
		if unit == "" && !strings.HasSuffix(text, "s") {
			fr.RecordAssumption("service times taken as ms")
		}
		ms, err := fr.ParseMilliseconds(text, unit)
		if err != nil {
			return nil, fmt.Errorf("service_ms: %w", err)
		}
		sizing.ServiceMS = &ms
		if capacity > 0 && capacity*ms < 500 {
			fr.RecordAssumption("one worker where capacity x service_ms makes less, which is slower than service_ms")
		}
	}
	return sizing.BuildLoadFunc()
}
