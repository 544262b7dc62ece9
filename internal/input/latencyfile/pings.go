package latencyfile

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// probe is one measurement in a source site's file.
type probe struct {
	line, from, to        int
	target, latency, unit string
}

const pingStatistics = `[\d.]+/([\d.]+)/[\d.]+(?:/(?:[\d.]+|nan))?`

var (
	// statisticsFirst matches "min/avg/max/mdev:target", and a lost probe's ":target".
	statisticsFirst = regexp.MustCompile(`^(?:(?:rtt|round-trip) [a-z/-]+ = )?(?:` + pingStatistics + `(?: ms)?` +
		`(?:, (?:pipe|ipg)[^:]*)?[:\s]|:)\s*(\S.*)$`)
	// targetFirst matches "target: min/avg/max/mdev", also as fping prints it.
	targetFirst = regexp.MustCompile(`^(\S.*?)\s*[:\s]\s*(?:xmt/rcv/%loss = \S+?` +
		`(?:, min/avg/max = ` + pingStatistics + `)?|` + pingStatistics + `(?: ms)?)$`)
	pingTarget = regexp.MustCompile(`--- (\S+) (?i:\w*ping)\S* .*---|^Pinging (\S+) `)
	pingMean   = regexp.MustCompile(`^(?:rtt|round-trip).* = ` + pingStatistics + `|Average = (\d+)ms`)
	// pingSummary matches the last line of any ping, which does not name its target.
	pingSummary = regexp.MustCompile(`^(rtt|round-trip).* = ` + pingStatistics + `( ms)?(, (pipe|ipg)[^:]*)?$`)
	pingCell    = regexp.MustCompile(`^` + pingStatistics + `( ?ms)?$`)
	// flatPair matches "target: 12 ms", also as a field of a JSON object.
	flatPair = regexp.MustCompile(`^"?([^":,;\t]+)"?\s*:\s*"?([^"]*?)"?$`)

	fileAffixes = regexp.MustCompile(`(?i)^((pings?|rtts?|latency|latencies|from)[-_. ])+|` +
		`([-_. ](pings?|rtts?|latency|latencies))+$`)
)

// readDirectory reads one file per source site. Each file is named after its site.
func (b *latencyBuilder) readDirectory(directory *input.File, fleetNames map[string]bool) error {
	probes, documents := map[*input.File][]probe{}, map[*input.File]*tabular.Document{}
	targets := map[string]bool{}
	for _, file := range directory.Parts {
		var err error
		if probes[file], err = b.readSourceFile(file); err != nil {
			return err
		}
		documents[file] = b.Document
		for _, p := range probes[file] {
			targets[spelling.Normalize(p.target)] = true
		}
	}
	// Register all sites first, so that too many are rejected before the matrix is allocated.
	hasCommonSite := len(b.Sites) > 0 // some files name their own sources
	for _, file := range directory.Parts {
		name, isKnown := inferSourceName(file.Path, targets)
		hasCommonSite = hasCommonSite || isKnown || fleetNames[spelling.Normalize(name)]
		b.Document = documents[file]
		for n := range probes[file] {
			p := &probes[file][n]
			var err1, err2 error
			p.from, err1 = b.registerSite(0, name)
			p.to, err2 = b.registerSite(p.line, p.target)
			if err := cmp.Or(err1, err2); err != nil {
				return err
			}
		}
	}
	if err := b.checkMemory(); err != nil {
		return err
	}
	for _, file := range directory.Parts {
		b.Document = documents[file]
		for _, p := range probes[file] {
			if err := b.addCell(p.line, p.from, p.to, p.latency, p.unit); err != nil {
				return err
			}
		}
	}
	b.Document, b.layout = &tabular.Document{File: directory}, "ping directory"
	b.CopyAssumptions(directory.Parts[0])
	if !hasCommonSite {
		return b.Errorf(0, "no file has the name of a target, or of a server in --fleet; "+
			"name each after the site that it measures from, as in lisbon.txt")
	}
	return nil
}

// inferSourceName derives a site name from path, preferring a form that is in targets.
func inferSourceName(path string, targets map[string]bool) (name string, isKnown bool) {
	base := filepath.Base(path)
	stem := strings.TrimSuffix(base, filepath.Ext(base))
	short := fileAffixes.ReplaceAllString(stem, "")
	for _, name := range []string{base, stem, short} {
		if targets[spelling.Normalize(name)] {
			return name, true
		}
	}
	return cmp.Or(short, stem), false
}

// readSourceFile returns the probes in file. An edge list, which names its sources, is added to b directly.
func (b *latencyBuilder) readSourceFile(file *input.File) ([]probe, error) {
	b.Document = &tabular.Document{File: file}
	probes, unparsed, err := parsePingLines(file)
	if err != nil {
		return nil, err
	}
	if len(probes) > 0 {
		unit, err := b.ResolveUnit(b.options.Unit, "ms")
		for n := range probes {
			probes[n].unit = unit
		}
		return probes, cmp.Or(err, b.checkUnparsedLines(unparsed))
	}
	rows := parseFlatPairs(file)
	if rows == nil {
		if b.Document, err = file.Parse(b.options.Decimal); err != nil {
			return nil, err
		}
		if rows = b.Rows(); findEdgeHeader(rows, b.options) >= 0 {
			return nil, b.readTables()
		}
	}
	return b.readTargets(rows)
}

// parsePingLines parses ping and fping output, and min/avg/max statistics with a target before or after them.
// It also returns the unparsed lines that are not part of ping's output.
func parsePingLines(file *input.File) (probes []probe, unparsed []tabular.Row, err error) {
	lineNumber, target := 0, ""
	for line := range strings.Lines(file.Text) {
		lineNumber++
		line = strings.TrimSpace(line)
		if line == "" || strings.Contains(line, "bytes from") || strings.HasPrefix(line, "Reply from") {
			continue
		}
		awaitsMean := target != "" && probes[len(probes)-1].latency == "lost"
		if match := pingTarget.FindStringSubmatch(line); match != nil {
			target = match[1] + match[2]
			probes = append(probes, probe{line: lineNumber, target: target, latency: "lost"})
		} else if match := pingMean.FindStringSubmatch(line); match != nil && awaitsMean {
			probes[len(probes)-1].latency = match[1] + match[2]
		} else if pingSummary.MatchString(line) {
			return nil, nil, file.Errorf(lineNumber, "no line above these statistics names their target, as in: "+
				"--- oslo ping statistics ---")
		} else if target != "" {
			continue
		} else if match := statisticsFirst.FindStringSubmatch(line); match != nil {
			probes = append(probes, probe{line: lineNumber, target: match[2], latency: cmp.Or(match[1], "lost")})
		} else if match := targetFirst.FindStringSubmatch(line); match != nil {
			latency := cmp.Or(match[2], match[3], "lost")
			probes = append(probes, probe{line: lineNumber, target: match[1], latency: latency})
		} else if len(unparsed) < tabular.MaxPreambleLines && !strings.HasPrefix(line, "PING") {
			unparsed = append(unparsed, tabular.Row{Line: lineNumber, Cells: []string{line}})
		}
	}
	return probes, unparsed, nil
}

// checkUnparsedLines warns about captions and comments, and rejects a malformed measurement.
func (b *latencyBuilder) checkUnparsedLines(unparsed []tabular.Row) error {
	for _, r := range unparsed {
		text := r.Cells[0]
		isMeasurement := text[0] >= '0' && text[0] <= '9' && strings.Contains(text, "/")
		if isMeasurement && !tabular.IsTimestamp(text) {
			return b.Errorf(r.Line, "%s does not match the format min/avg/max/mdev:target", safe.Quote(text))
		}
		b.notes.AddWarning(b.Errorf(r.Line, "%s is not a measurement, and is skipped", safe.Quote(r.Cells[0])))
	}
	return b.checkDirection(tabular.Row{}, unparsed)
}

// parseFlatPairs parses a file of "target: latency" pairs. It returns nil for any other format.
func parseFlatPairs(file *input.File) (rows []tabular.Row) {
	lineNumber, isJSON := 0, file.IsJSON()
	for line := range strings.Lines(file.Text) {
		lineNumber++
		fields := []string{line}
		if isJSON {
			fields = strings.Split(strings.Trim(line, "{} \t\n"), ",")
		}
		for _, field := range fields {
			field = strings.TrimSpace(field)
			match := flatPair.FindStringSubmatch(field)
			if field != "" && (match == nil || !isValue(match[2])) {
				return nil
			}
			if field != "" {
				rows = append(rows, tabular.Row{Line: lineNumber, Cells: match[1:]})
			}
		}
	}
	return rows
}

// readTargets reads a table of targets and latencies.
func (b *latencyBuilder) readTargets(rows []tabular.Row) (probes []probe, err error) {
	first := slices.IndexFunc(rows, tabular.Row.HasNumber)
	if first < 0 {
		return nil, b.Errorf(0, "there are no latencies in the file; each file in a directory must contain "+
			"ping output, or lines such as madrid,12.4")
	}
	header, targetColumn, latencyColumn := tabular.Row{}, 0, 1
	for first > 0 && len(rows[first-1].Cells) == 2 && isValue(rows[first-1].Cell(1)) {
		first--
	}
	if first > 0 && len(rows[first-1].Cells) > 1 {
		header = rows[first-1]
		targetNames := slices.Concat(tabular.TargetColumnNames, tabular.NameColumnNames)
		targetColumn = max(header.SelectColumn(b.options.ToColumn, targetNames...), 0)
		latencyColumn = b.findLatencyColumn(header)
	}
	if latencyColumn < 0 && len(header.Cells) == 2 && b.options.LatencyColumn == "" {
		latencyColumn = 1 - targetColumn
	}
	if latencyColumn < 0 || header.Cells == nil && len(rows[first].Cells) > 2 {
		return nil, b.NewMissingColumnError(rows[max(first-1, 0)], b.options.LatencyColumn,
			"latency", "--latency-column")
	}
	unit, err := b.resolveColumnUnit(header, latencyColumn, rows[:max(first-1, 0)])
	for _, r := range rows[first:] {
		if !r.IsComment() && !r.EqualFold(header) && !tabular.IsSummary(r.Cell(targetColumn)) {
			err = cmp.Or(err, b.CheckRowWidth(r, max(len(header.Cells), 2)))
			probes = append(probes, probe{
				line: r.Line, target: r.Cell(targetColumn), latency: r.Cell(latencyColumn), unit: unit,
			})
		}
	}
	return probes, err
}
