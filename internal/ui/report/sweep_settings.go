package report

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// ChangesFileName names the file of differences between the values of a setting. Only a sweep with --vary writes it.
const ChangesFileName = "setting-differences.csv"

// listVariedFlags returns the settings given to --vary.
func (s Sweep) listVariedFlags() (flags []string) {
	for _, setting := range s.Cells[0].Settings.List() {
		flags = append(flags, setting.Flag)
	}
	return flags
}

func (s Sweep) isVaried(flag string) bool { return slices.Contains(s.listVariedFlags(), flag) }

// listAxes returns the default axes, except those that --vary determines, followed by the varied settings.
func (s Sweep) listAxes() []sweepAxis {
	axes := slices.DeleteFunc(slices.Clone(defaultAxes), func(axis sweepAxis) bool {
		isSetByFile := axis.flag == "servers" && (s.isVaried("fleet") || s.isVaried("latency")) &&
			s.hasOneSizePerSetting()
		return s.isVaried(axis.flag) || isSetByFile
	})
	for _, flag := range s.listVariedFlags() {
		axes = append(axes, sweepAxis{
			flag: flag, header: flag, title: flag, suffix: "-" + flag + "=",
			formatValue:  func(c sweep.Cell) string { return c.Settings.Value(flag) },
			formatPhrase: func(c sweep.Cell) string { return flag + " " + c.Settings.Value(flag) },
		})
	}
	return axes
}

func (s Sweep) hasOneSizePerSetting() bool {
	sizes := map[sweep.Settings]int{}
	for _, cell := range s.Cells {
		if size, seen := sizes[cell.Settings]; seen && size != cell.Servers {
			return false
		}
		sizes[cell.Settings] = cell.Servers
	}
	return true
}

var unsafeFileNameChars = regexp.MustCompile(`[^a-z0-9.+-]`)

// encodeFileNamePart sanitizes value. A hash suffix keeps values distinct, also on case-insensitive file systems.
func encodeFileNamePart(value string) string {
	const maxLength = 24
	sanitized := unsafeFileNameChars.ReplaceAllString(strings.ToLower(value), "_")
	if sanitized == value && len(sanitized) <= maxLength {
		return value
	}
	return fmt.Sprintf("%s_%04x", sanitized[max(len(sanitized)-maxLength, 0):], uint16(xxhash.Sum64String(value)))
}

// buildChangeTables returns, for each varied setting, its other values minus its first.
func (s Sweep) buildChangeTables(metricList []metrics.Metric) (tables []text.Table) {
	settling := metrics.MustLookup(metrics.SettledAfterKey)
	if !metricList[0].IsRequestMetric() && s.isMeasured(settling.Key) {
		metricList = append(slices.Clone(metricList), settling)
	}
	for _, flag := range s.listVariedFlags() {
		isUnchanged := func(m metrics.Metric) bool { return !affectsMetric(s.Cells, flag, m) }
		metricList := slices.DeleteFunc(slices.Clone(metricList), isUnchanged)
		if len(metricList) == 0 {
			continue
		}
		t := s.newTable("Strategy", metricList)
		varied, _ := s.partitionAxes()
		column := slices.IndexFunc(varied, func(axis sweepAxis) bool { return axis.flag == flag })
		for _, cell := range s.Cells {
			for n, change := range filterChanges(cell, flag) {
				t.Header[column] = flag + " minus " + change.BaselineValue
				row := s.newRow(cell.Cell, n == 0, change.Strategy)
				row.Cells = append(row.Cells, formatDifferenceCells(change.Estimates, metricList)...)
				t.Rows = append(t.Rows, row)
			}
		}
		tables = append(tables, splitToTerminalWidth(t)...)
	}
	return tables
}

// affectsMetric reports whether varying flag changes m. For example, retries do not affect flow metrics.
func affectsMetric(cells []sweep.CellSummary, flag string, m metrics.Metric) bool {
	for _, cell := range cells {
		for _, change := range filterChanges(cell, flag) {
			if e := change.Estimates[m.Key]; e.Mean != 0 || e.CI95 != nil && *e.CI95 != 0 {
				return true
			}
		}
	}
	return false
}

func filterChanges(cell sweep.CellSummary, flag string) []sweep.SettingDifference {
	return slices.DeleteFunc(slices.Clone(cell.SettingDifferences), func(c sweep.SettingDifference) bool { return c.Setting != flag })
}

// listChangeFindings describes the effect of each setting value on the ranking metric.
func (s Sweep) listChangeFindings() (findings []string) {
	varied, _ := s.partitionAxes()
	for _, flag := range s.listVariedFlags() {
		others := slices.DeleteFunc(slices.Clone(varied), func(axis sweepAxis) bool { return axis.flag == flag })
		findings = append(findings, s.rankLosses(flag, others)...)
		for _, cell := range s.Cells {
			changes := filterChanges(cell, flag)
			if len(changes) == 0 || changes[0].IsLossList {
				continue
			}
			finding := fmt.Sprintf("With %s %s in place of %s", flag, changes[0].Value, changes[0].BaselineValue)
			if len(others) > 0 {
				finding += ", at " + describeCell(cell.Cell, others)
			}
			findings = append(findings, finding+": "+describeEffect(changes))
		}
	}
	return findings
}

func selectRankingMetric(estimates sweep.Estimates) metrics.Metric {
	return metrics.MustLookup(stats.SelectMetric(func(key string) bool {
		_, ok := estimates[key]
		return ok
	}))
}

// minRelativeChange is the smallest change of a metric that a finding names.
const minRelativeChange = 0.01

func describeEffect(changes []sweep.SettingDifference) string {
	m := selectRankingMetric(changes[0].Estimates)
	noun := map[string]string{stats.PenalisedKey: " mean", stats.MissedShareKey: " share"}[m.Key]
	name := "the " + strings.ToLower(m.Label) + noun
	var parts, unchanged, similar, insignificant []string
	for _, change := range changes {
		switch e, ok := change.Estimates[m.Key]; {
		case !ok:
		case e.Mean == 0:
			unchanged = append(unchanged, change.Strategy)
		case e.ExcludesZero() && math.Abs(e.Mean) < minRelativeChange*change.Baseline[m.Key].Mean:
			similar = append(similar, change.Strategy)
		case e.ExcludesZero():
			direction := "lower"
			if e.Mean > 0 {
				direction = "higher"
			}
			e.Mean = math.Abs(e.Mean)
			parts = append(parts, fmt.Sprintf("%s by %s for %s", direction, formatWithInterval(e, m), change.Strategy))
		default:
			insignificant = append(insignificant, change.Strategy)
		}
	}
	if unchanged != nil {
		parts = append(parts, "the same for "+text.FormatList(unchanged))
	}
	if similar != nil {
		parts = append(parts, "within 1% for "+text.FormatList(similar))
	}
	var sentences []string
	if parts != nil {
		sentences = append(sentences, name+" is "+strings.Join(parts, "; ")+".")
	}
	if insignificant != nil {
		seeds := text.FormatPlural(changes[0].SeedCount, "seed")
		sentences = append(sentences,
			fmt.Sprintf("%s cannot tell a difference in %s for %s.", seeds, name, text.FormatList(insignificant)))
	}
	return strings.Join(sentences, " ")
}

// listSettingColumns returns the last column headers of every CSV file, one for each varied setting.
func (s Sweep) listSettingColumns() (header []any) {
	for _, flag := range s.listVariedFlags() {
		header = append(header, "vary_"+strings.ReplaceAll(flag, "-", "_"))
	}
	return header
}

func listSettingValues(cell sweep.Cell) (values []any) {
	for _, setting := range cell.Settings.List() {
		values = append(values, setting.Value)
	}
	return values
}

func (s Sweep) encodeChangesCSV() []byte {
	var writer text.CSVWriter
	writer.WriteRow(s.buildEstimatesHeader("strategy", "setting", "value", "minus")...)
	for _, cell := range s.Cells {
		for _, c := range cell.SettingDifferences {
			cell.SeedCount = c.SeedCount
			writer.WriteRow(buildEstimatesRow(cell, c.Estimates, c.Strategy, c.Setting, c.Value, c.BaselineValue)...)
		}
	}
	return writer.Bytes()
}
