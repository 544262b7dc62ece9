package tabular

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// NormalizeName collapses the white space in name and converts it to Unicode NFC.
func NormalizeName(name string) string {
	return norm.NFC.String(strings.Join(strings.FieldsFunc(name, spelling.IsBlank), " "))
}

// FindColumn returns the index of the column that matches the earliest of names, or -1.
func (r Row) FindColumn(names ...string) int {
	column, bestRank := -1, len(names)
	for n, columnName := range r.Cells {
		name, _ := ParseColumnName(columnName)
		if rank := slices.Index(names, name); rank >= 0 && rank < bestRank {
			column, bestRank = n, rank
		}
	}
	return column
}

// SelectColumn returns the index of the column selectedName, or -1. If selectedName is "", it calls FindColumn(names).
func (r Row) SelectColumn(selectedName string, names ...string) int {
	if selectedName == "" {
		return r.FindColumn(names...)
	}
	isSelected := func(columnName string) bool {
		return spelling.Normalize(columnName) == spelling.Normalize(selectedName)
	}
	if exactIndex := slices.IndexFunc(r.Cells, isSelected); exactIndex >= 0 {
		return exactIndex
	}
	name, _ := ParseColumnName(selectedName)
	return r.FindColumn(name)
}

// NewMissingColumnError reports that header has no column selectedName or, if that is "", none for description.
func (f *File) NewMissingColumnError(header Row, selectedName, description, flag string) error {
	if selectedName != "" {
		return f.Errorf(header.Line, "no column is named %q%s", selectedName,
			spelling.FormatHint(selectedName, header.Cells))
	}
	candidates := slices.DeleteFunc(slices.Clone(header.Cells), func(name string) bool { return name == "" })
	candidates = candidates[:min(len(candidates), 12)]
	return f.Errorf(header.Line, "cannot identify the column for the %s; specify %s as one of %q",
		description, flag, candidates)
}

// CheckUniqueColumns returns an error if the name of any of columns occurs more than once in header.
func (f *File) CheckUniqueColumns(header Row, columns ...int) error {
	countByName := map[string]int{}
	for _, columnName := range header.Cells {
		countByName[spelling.Normalize(columnName)]++
	}
	for _, column := range columns {
		if columnName := header.Cell(column); columnName != "" && countByName[spelling.Normalize(columnName)] > 1 {
			return f.Errorf(header.Line, "two columns are named %s", safe.Quote(columnName))
		}
	}
	return nil
}

var unsupportedRateUnit = regexp.MustCompile(`(?i)(/ ?|per[ _]?)(m|mins?|minute|h|hr|hour|d|day)\b` +
	`|\b(rpm|qpm|k ?(req|rps|qps|ops|/s))`)

// CheckPerSecond returns an error if header gives any of columns a rate unit other than requests per second.
func (f *File) CheckPerSecond(header Row, columns ...int) error {
	for _, column := range columns {
		if columnName := header.Cell(column); unsupportedRateUnit.MatchString(columnName) {
			return f.Errorf(header.Line, "the column %s must be in requests per second", safe.Quote(columnName))
		}
	}
	return nil
}

// BuildLatencyColumnNames returns the latency column names for the statistics in averages, in order of preference.
func BuildLatencyColumnNames(averages []string) []string {
	return slices.Concat(CombineWords(latencyWords, averages), CombineWords(averages, latencyWords),
		averages[1:], []string{"ms"})
}

// CombineWords returns the concatenation of each prefix with each suffix.
func CombineWords(prefixes, suffixes []string) (words []string) {
	for _, prefix := range prefixes {
		for _, suffix := range suffixes {
			words = append(words, prefix+suffix)
		}
	}
	return words
}

// MaxPreambleLines is the number of leading lines in which to search for a header.
const MaxPreambleLines = 30

var (
	// AverageWords lists the names of measures of central tendency.
	AverageWords = []string{"", "median", "p50", "avg", "average", "mean"}
	// LatencyColumnNames lists the names of a column of mean or median latencies.
	LatencyColumnNames = BuildLatencyColumnNames(AverageWords)

	latencyWords = []string{"rtt", "latency", "roundtrip", "ping", "responsetime", "response", "delay"}
)

// Column names for the source and the target of a link.
var (
	SourceColumnNames = CombineWords([]string{"from", "source", "src", "origin"}, locationWords)
	TargetColumnNames = CombineWords([]string{"to", "target", "dst", "dest", "destination"}, locationWords)

	locationWords = []string{"", "region", "site", "name", "host", "node", "city", "id"}
)

// NameColumnNames lists the names of a column that identifies servers or regions.
var NameColumnNames = []string{
	"server", "servername", "site", "region", "name", "location", "city", "datacenter", "dc", "pop", "zone",
	"series", "node", "instance", "owner", "host",
}
