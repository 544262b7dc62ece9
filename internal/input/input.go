// Package input opens users' files for the readers in its subpackages, and collects their diagnostics.
// A reader rejects ambiguous input or records its assumption.
package input

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

// File is a file that has been opened for one of the readers.
type File = tabular.File

// ReadFile reads and decodes a file.
func ReadFile(path, codePage string) (*File, error) { return tabular.ReadFile(path, codePage) }

// Decode is ReadFile for in-memory data.
func Decode(path string, data []byte, codePage string) (*File, error) {
	return tabular.Decode(path, data, codePage)
}

// Options overrides or supplements a file's metadata. The zero value selects auto-detection.
type Options struct {
	Encoding      string // of files with no byte-order mark; UTF-8 by default
	Decimal       string // "point" or "comma"
	Unit          string // of latencies: "ns", "us", "ms" or "s"
	OneWay        bool   // latencies are one-way, and are doubled
	RoundTrip     bool   // latencies are round trips, overriding the file's content and name
	KeepZeros     bool   // a zero between two sites is a latency, not a missing value
	FromColumn    string
	ToColumn      string
	LatencyColumn string
	LoadColumn    string
	SkipSeries    string // comma-separated names of the trace series to exclude
	Where         string // such as "model=small": the rows of a load test to use
}

// Notes holds a reader's diagnostics for one file.
type Notes struct {
	Summary    string // what was read and assumed
	Warnings   []string
	ExtraPaths []string // additional files that the reader opened
}

// Log collects the notes on several files.
type Log struct {
	Summaries []string // one line for each file
	Warnings  []string
	Paths     []string // of every file that was read
	Notices   []string // automatic decisions, such as that requests are disabled
}

// Reader parses one kind of file.
type Reader[T any] = func(*File, Options) (T, Notes, error)

// Read opens the file, directory or workbook at path, calls reader, and appends its notes to log.
// In a workbook, reader must accept exactly one sheet.
func Read[T any](path string, options Options, log *Log, reader Reader[T]) (table T, err error) {
	files, err := tabular.Open(path, options.Encoding)
	if err != nil {
		return table, err
	}
	var sheetErrors []string
	var accepted *File
	var notes Notes
	for _, file := range files {
		candidate, candidateNotes, err := reader(file, options)
		switch {
		case err != nil && len(files) == 1:
			return table, err
		case err != nil:
			sheetErrors = append(sheetErrors, err.Error())
		case accepted != nil:
			return table, fmt.Errorf("%s: the sheets %s and %s both match the expected format; specify one, as in %s",
				path, safe.Quote(accepted.SheetName), safe.Quote(file.SheetName), accepted.Path)
		default:
			table, notes, accepted = candidate, candidateNotes, file
		}
	}
	if accepted == nil {
		return table, fmt.Errorf("no sheet matches the expected format: %s",
			strings.Join(sheetErrors[:min(len(sheetErrors), 3)], "; "))
	}
	log.Summaries = append(log.Summaries, notes.Summary)
	log.Warnings = append(log.Warnings, notes.Warnings...)
	log.Paths = slices.Concat(log.Paths, accepted.Paths(), notes.ExtraPaths)
	return table, nil
}

// AddWarning appends warning, unless it is nil or a duplicate, or maxWarnings is reached.
func (n *Notes) AddWarning(warning error) {
	const maxWarnings = 20
	if warning != nil && len(n.Warnings) < maxWarnings && !slices.Contains(n.Warnings, warning.Error()) {
		n.Warnings = append(n.Warnings, warning.Error())
	}
}

// ResolvePath resolves path, which may have Windows separators, relative to the directory of referencingFile.
func ResolvePath(referencingFile, path string) string {
	if path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/")); filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(referencingFile), path)
}
