// Package latencyfile reads the round-trip times between sites from tables, JSON or ping output.
package latencyfile

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// plausibleRoundTrips bounds unitless values: no round trip on Earth takes seconds.
var plausibleRoundTrips = tabular.PlausibleRange{Description: "round trips", MinMS: 0.5, MaxMS: 1000}

// Read reads a matrix, an edge list, nested JSON, Markdown tables, or a directory of ping results.
func Read(f *input.File, options input.Options) (*fleet.Latency, input.Notes, error) {
	return NewReader(nil)(f, options)
}

// NewReader returns Read for a known fleet. The names in servers help to identify the source site of a ping file.
func NewReader(servers []fleet.Server) input.Reader[*fleet.Latency] {
	fleetNames := map[string]bool{}
	for _, server := range servers {
		for _, name := range []string{server.Name, server.Zone, server.Region} {
			fleetNames[spelling.Normalize(name)] = name != ""
		}
	}
	return func(f *input.File, options input.Options) (*fleet.Latency, input.Notes, error) {
		return read(f, options, fleetNames)
	}
}

func read(f *input.File, options input.Options, fleetNames map[string]bool) (*fleet.Latency, input.Notes, error) {
	if options.OneWay && options.RoundTrip {
		return nil, input.Notes{}, f.Errorf(0, "--one-way and --round-trip contradict each other")
	}
	for _, file := range append([]*input.File{f}, f.Parts...) {
		if err := rejectHopList(file); err != nil {
			return nil, input.Notes{}, err
		}
	}
	b := &latencyBuilder{
		options: options, indexByKey: map[string]int{}, indexByLabel: map[string]int{},
		repeated: map[[2]int][]float64{},
	}
	b.magnitudes.PlausibleRange = plausibleRoundTrips
	var err error
	if f.Parts != nil {
		err = b.readDirectory(f, fleetNames)
	} else if b.Document, err = f.Parse(options.Decimal); err == nil {
		err = b.readTables()
	}
	if err != nil {
		return nil, input.Notes{}, err
	}
	return b.build()
}

// latencyBuilder collects the measurements of any layout. NaN marks a pair with no measurement yet.
type latencyBuilder struct {
	*tabular.Document
	fleet.Latency
	options                          input.Options
	layout                           string
	indexByKey, indexByLabel         map[string]int
	origins                          []filePosition // where each site is first named
	repeated                         map[[2]int][]float64
	zeroCount, lostCount, valueCount int
	magnitudes                       tabular.RangeChecker
	notes                            input.Notes
}

type filePosition struct {
	file *input.File
	line int
}

func (p filePosition) errorf(format string, args ...any) error {
	return p.file.Errorf(p.line, format, args...)
}

func (b *latencyBuilder) readTables() (err error) {
	for _, table := range b.Tables {
		if len(b.Tables) > 1 && !slices.ContainsFunc(table, tabular.Row.HasNumber) {
			continue
		}
		if header := findEdgeHeader(table, b.options); header >= 0 {
			err = b.readEdges(table[:header], table[header], table[header+1:])
		} else if nested := b.findNestedTargets(table); nested != "" {
			err = b.Errorf(table[0].Line, "the records hold their targets in the nested object %s; write one record "+
				`for each pair, as in {"from": "a", "to": "b", "rtt": 12}, or {"a": {"b": 12}}`, safe.Quote(nested))
		} else {
			err = b.readMatrix(table)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// findNestedTargets returns the key of an object within JSON records that holds all their numbers, or "".
func (b *latencyBuilder) findNestedTargets(table []tabular.Row) (key string) {
	if !b.IsJSON() || len(table) < 2 {
		return ""
	}
	for _, column := range table[0].Cells {
		parent, child, isNested := strings.Cut(column, ".")
		hasSourceName := func(r tabular.Row) bool {
			return slices.Contains(r.Cells, child) && !slices.Contains(r.Cells, column)
		}
		if isNested && !tabular.IsNumber(column) && slices.ContainsFunc(table[1:], hasSourceName) {
			return parent
		}
	}
	return ""
}

// checkMemory rejects a site count whose matrix exceeds `ulimit -v`. A short edge list can name many sites,
// and the matrix has a cell for every pair.
func (b *latencyBuilder) checkMemory() error {
	const copyCount = 3 // the builder's, the problem's, and one awaiting garbage collection
	if err := fleet.CheckMemory(len(b.Sites), copyCount); err != nil {
		return b.Errorf(0, "%v", err)
	}
	return nil
}

func (b *latencyBuilder) registerSite(line int, label string) (int, error) {
	if index, isKnown := b.indexByLabel[label]; isKnown {
		return index, nil
	}
	key := spelling.Normalize(label)
	index, isKnown := b.indexByKey[key]
	switch {
	case key == "":
		return 0, b.Errorf(line, "a site has no name")
	case !isKnown && len(b.Sites) == fleet.MaxServers:
		return 0, b.NewServerLimitError(line)
	case !isKnown:
		index = len(b.Sites)
		b.indexByKey[key] = index
		b.Sites = append(b.Sites, tabular.NormalizeName(label))
		b.RoundTrips = append(b.RoundTrips, nil)
		b.origins = append(b.origins, filePosition{b.File, line})
	}
	b.indexByLabel[label] = index
	return index, nil
}

func isForbidden(cell string) bool {
	return cell == "∞" || strings.EqualFold(cell, "inf") || strings.EqualFold(cell, "infinity")
}

var lostProbe = regexp.MustCompile(`(?i)^(-1([.,]0+)?( ?ms)?|\*+|#[a-z/0]+[!?]|(request )?time[d ]*out\.?|t/o` +
	`|lost|loss|100% (packet )?loss|(host )?unreachable|fail(ed|ure)?|err(or)?|down|no (reply|response|data))$`)

// isLostProbe reports whether cell is a marker for a probe that got no response.
func isLostProbe(cell string) bool {
	isNumeric := cell != "" && cell[0] >= '0' && cell[0] <= '9' && !strings.Contains(cell, "%")
	return !isNumeric && lostProbe.MatchString(cell)
}

// addCell records one measurement. unit is the file's unit, or "" if it declares none.
func (b *latencyBuilder) addCell(line, from, to int, cell, unit string) (err error) {
	if tabular.IsMissing(cell) {
		return nil
	}
	if isLostProbe(cell) {
		if from != to {
			b.lostCount++
		}
		return nil
	}
	if strings.Contains(cell, "/") {
		cell = pingCell.ReplaceAllString(cell, "$1$2")
	}
	ms := math.Inf(1)
	if !isForbidden(cell) {
		if ms, err = b.ParseMilliseconds(cell, unit); err != nil {
			return b.Errorf(line, "from %s to %s: %v", safe.Quote(b.Sites[from]), safe.Quote(b.Sites[to]), err)
		}
	}
	if unit == "" && from != to && !isForbidden(cell) {
		b.magnitudes.Add(cell, ms)
	}
	if b.options.OneWay {
		ms *= 2
	}
	switch {
	case from == to:
	case ms == 0 && !b.options.KeepZeros:
		b.zeroCount++
	default:
		b.extendRow(from, to+1)
		b.valueCount++
		if first, pair := b.RoundTrips[from][to], [2]int{from, to}; math.IsNaN(first) {
			b.RoundTrips[from][to] = ms
		} else if b.repeated[pair] == nil {
			b.repeated[pair] = []float64{first, ms}
		} else {
			b.repeated[pair] = append(b.repeated[pair], ms)
		}
	}
	return nil
}

func (b *latencyBuilder) extendRow(from, width int) {
	if len(b.RoundTrips[from]) < width {
		b.RoundTrips[from] = slices.Grow(b.RoundTrips[from], len(b.Sites)-len(b.RoundTrips[from]))
	}
	for len(b.RoundTrips[from]) < width {
		b.RoundTrips[from] = append(b.RoundTrips[from], math.NaN())
	}
}

func (b *latencyBuilder) build() (*fleet.Latency, input.Notes, error) {
	// A single site needs no latencies, but a workbook sheet with one cell is a cover sheet.
	if b.valueCount+b.zeroCount == 0 && (len(b.Sites) != 1 || b.SheetName != "") {
		return nil, input.Notes{}, b.Errorf(0, "there are no latencies in the file")
	}
	if err := cmp.Or(b.magnitudes.Check(b.File), b.checkMemory(), b.checkSpellings()); err != nil {
		return nil, input.Notes{}, err
	}

	for pair, values := range b.repeated {
		slices.Sort(values)
		b.RoundTrips[pair[0]][pair[1]] = (values[len(values)/2] + values[(len(values)-1)/2]) / 2
	}
	mirroredCount, unlinkedCount := b.fillMissing()
	if b.options.OneWay {
		b.RecordAssumption("one-way values doubled")
	} else {
		b.RecordAssumption("taken as round trips (--one-way)")
	}
	noteCount := func(count int, description string) {
		if count > 0 {
			b.RecordAssumption("%d %s", count, description)
		}
	}
	noteCount(b.lostCount, "lost probes skipped")
	noteCount(len(b.repeated), "repeated pairs at their median")
	noteCount(mirroredCount, "directions copied from the other")
	noteCount(unlinkedCount, "pairs with no link")
	b.notes.Summary = b.FormatSummary("%s of %d sites", b.layout, len(b.Sites))
	if b.zeroCount > 0 {
		b.notes.AddWarning(b.Errorf(0, "%d zeros between different sites count as missing; --keep-zeros keeps them",
			b.zeroCount))
	}
	return &fleet.Latency{Sites: b.Sites, RoundTrips: b.RoundTrips}, b.notes, nil
}

func (b *latencyBuilder) fillMissing() (mirroredCount, unlinkedCount int) {
	for from := range b.Sites {
		b.extendRow(from, len(b.Sites))
		b.RoundTrips[from][from] = 0
		for to := range from {
			forward, reverse := &b.RoundTrips[from][to], &b.RoundTrips[to][from]
			switch {
			case math.IsNaN(*forward) && math.IsNaN(*reverse):
				*forward, *reverse = math.Inf(1), math.Inf(1)
				unlinkedCount++
			case math.IsNaN(*forward):
				*forward = *reverse
				mirroredCount++
			case math.IsNaN(*reverse):
				*reverse = *forward
				mirroredCount++
			}
		}
	}
	return mirroredCount, unlinkedCount
}
