// Package tabular parses files into rows of cells, and cells into numbers and times. It handles encodings, file
// formats and locale conventions, and is independent of the tables' schemas.
package tabular

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/impatient-lab/impatient/internal/safe"
)

// Input size limits.
const (
	maxFileBytes     = 256 << 20 // also the total of a directory's files
	maxWorkbookBytes = 100 << 20 // uncompressed
	maxRows          = 10_000_000
	maxCells         = 50_000_000
	maxJSONValues    = 10_000_000
)

// MaxColumnCount limits the columns of a table and the files of a directory. Each may represent a server.
const MaxColumnCount = 20_000

var errEmpty = errors.New("the file is empty")

// File is a text file as UTF-8 with LF line endings, a workbook's sheet as CSV, or a directory.
type File struct {
	Path, Text string
	SheetName  string  // empty unless it is from a workbook
	Parts      []*File // nil unless it is a directory

	diskPath    string
	separator   rune // 0 if it must be detected
	assumptions []string
}

// Decode is ReadFile for in-memory data.
func Decode(path string, data []byte, codePage string) (*File, error) {
	f := &File{Path: path, diskPath: path}
	for _, magic := range []string{"PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return nil, f.Errorf(0, "the file is an archive or an unsupported workbook; extract it, or save it as CSV")
		}
	}
	data, err := f.decodeText(data, codePage)
	if err != nil {
		return nil, err
	}
	f.Text = strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a\x00")
	if strings.Contains(f.Text, "\r") {
		f.Text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(f.Text)
	}
	if nulIndex := strings.IndexByte(f.Text, 0); nulIndex >= 0 {
		return nil, f.Errorf(1+strings.Count(f.Text[:nulIndex], "\n"),
			"not a text file (NUL byte); if it is UTF-16, specify --encoding utf-16le")
	}
	f.Text = stripCodeFence(f.Text)
	if strings.TrimSpace(f.Text) == "" {
		return nil, wrapWithPath(path, errEmpty)
	}
	return f, nil
}

// stripCodeFence removes a Markdown code fence that encloses text, preserving line numbers.
func stripCodeFence(text string) string {
	const fence = "```"
	inner, isClosed := strings.CutSuffix(strings.TrimRight(text, " \n"), "\n"+fence)
	if end := strings.IndexByte(inner, '\n'); isClosed && end >= 0 && strings.HasPrefix(inner, fence) {
		return inner[end:]
	}
	return text
}

// decodeText converts data to UTF-8. A byte-order mark overrides codePage; with neither, data must be valid UTF-8.
func (f *File) decodeText(data []byte, codePage string) ([]byte, error) {
	decoder := encoding.UTF8Validator
	if codePage != "" {
		charset, err := htmlindex.Get(codePage)
		if err != nil {
			return nil, f.Errorf(0, "unknown encoding %s; --encoding must be a name such as windows-1252",
				safe.Quote(codePage))
		}
		decoder = charset.NewDecoder()
	}
	text, offset, err := transform.Bytes(unicode.BOMOverride(decoder), data)
	if err != nil {
		line := 1 + bytes.Count(data[:offset], []byte("\n"))
		return nil, f.Errorf(line, "the text is not UTF-8; save it as UTF-8, or specify its code page, "+
			"as in --encoding windows-1252")
	}
	return text, nil
}

// RecordAssumption adds an assumption to the summary. It ignores duplicates, and keeps at most 20.
func (f *File) RecordAssumption(format string, args ...any) {
	assumption := fmt.Sprintf(format, args...)
	if len(f.assumptions) < 20 && !slices.Contains(f.assumptions, assumption) {
		f.assumptions = append(f.assumptions, assumption)
	}
}

// CopyAssumptions records the assumptions of part, a file in the directory f.
func (f *File) CopyAssumptions(part *File) {
	for _, assumption := range part.assumptions {
		f.RecordAssumption("%s", assumption)
	}
}

// FormatSummary returns the path, the formatted description and the recorded assumptions.
func (f *File) FormatSummary(format string, args ...any) string {
	return f.Path + ": " + strings.Join(append([]string{fmt.Sprintf(format, args...)}, f.assumptions...), ", ")
}

// Errorf returns an error prefixed with the path and, unless it is 0, line.
func (f *File) Errorf(line int, format string, args ...any) error {
	if line == 0 {
		return fmt.Errorf("%s: %s", f.Path, fmt.Sprintf(format, args...))
	}
	return fmt.Errorf("%s:%d: %s", f.Path, line, fmt.Sprintf(format, args...))
}
