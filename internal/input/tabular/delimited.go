package tabular

import (
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

var (
	separatorDirective = regexp.MustCompile(`^"?sep=([,;|\t])"?\n`)
	quotedText         = regexp.MustCompile(`"[^"]*("|$)`)
	multipleSpaces     = regexp.MustCompile(`\s{2,}`)
)

func (d *Document) parseDelimitedRows() ([]Row, error) {
	text := d.Text
	d.Separator = cmp.Or(d.separator, detectSeparator(text))
	if match := separatorDirective.FindStringSubmatch(text); match != nil {
		d.Separator, text = rune(match[1][0]), text[len(match[0])-1:]
	}
	if d.Separator == ' ' {
		return d.parseAlignedRows()
	}
	if line := findOverlongLine(text, string(d.Separator)); line > 0 {
		return nil, d.NewServerLimitError(line)
	}
	rows, err := d.parseCSVRows(text, false)
	if _, isParseError := errors.AsType[*csv.ParseError](err); isParseError {
		return d.parseCSVRows(text, true)
	}
	return rows, err
}

func newCSVReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// parseCSVRows parses text as CSV. lazyQuotes allows unescaped quotation marks.
func (d *Document) parseCSVRows(text string, lazyQuotes bool) ([]Row, error) {
	reader := newCSVReader(text, d.Separator)
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = lazyQuotes
	spansRows := func(cell string) bool {
		return strings.Contains(cell, "\n") && strings.Count(cell, string(d.Separator)) > 1
	}
	rows := make([]Row, 0, strings.Count(text, "\n")+1)
	for {
		start := reader.InputOffset()
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return nil, wrapWithPath(d.Path, err)
		}
		line, _ := reader.FieldPos(0)
		if lazyQuotes && slices.ContainsFunc(cells, spansRows) {
			if _, err := newCSVReader(text[start:reader.InputOffset()], d.Separator).Read(); err != nil {
				return nil, d.Errorf(line, "a quotation mark is not closed")
			}
		}
		if rows = appendRow(rows, line, cells); isLastRowTooWide(rows) {
			return nil, d.NewServerLimitError(line)
		}
	}
}

// isRectangularCSV reports whether text starts as valid CSV with the same number of cells, at least 2, in every row.
func isRectangularCSV(text string, separator rune) bool {
	const sampleRows, sampleBytes = 100, 1 << 20
	if len(text) > sampleBytes {
		text = text[:strings.LastIndexByte(text[:sampleBytes], '\n')+1]
	}
	reader := newCSVReader(text, separator)
	for n := range sampleRows {
		cells, err := reader.Read()
		if err != nil || len(cells) < 2 {
			return errors.Is(err, io.EOF) && n > 1
		}
	}
	return true
}

// findOverlongLine returns the number of the first line with too many cells to split in bounded memory, or 0.
func findOverlongLine(text, separator string) int {
	lineNumber := 0
	for line := range strings.Lines(text) {
		lineNumber++
		if strings.Count(line, separator) > 50*MaxColumnCount {
			return lineNumber
		}
	}
	return 0
}

func isLastRowTooWide(rows []Row) bool {
	return len(rows) > 0 && len(rows[len(rows)-1].Cells) > MaxColumnCount+1
}

// detectSeparator returns the separator of text. It prefers tab, semicolon and pipe to comma, a possible decimal mark.
func detectSeparator(text string) rune {
	const separators = "\t;|, "
	for _, separator := range "\t;|," {
		// Unless the header is comma-separated too, commas may be decimal marks.
		if isRectangularCSV(text, separator) && (separator != ',' || commaSeparatedHeader.MatchString(text)) {
			return separator
		}
	}
	var lineCount int
	var votes [len(separators)]int
	for line := range strings.Lines(text) {
		line = quotedText.ReplaceAllString(line[:min(len(line), 2000)], "x")
		if strings.TrimSpace(line) == "" {
			continue
		}
		for n, separator := range separators {
			found := strings.ContainsRune(strings.Trim(line, " \n"), separator)
			if separator == ' ' {
				found = slices.ContainsFunc(strings.Fields(line), IsNumber)
			}
			if found {
				votes[n]++
			}
		}
		if lineCount++; lineCount == 100 {
			break
		}
	}
	for n, separator := range separators {
		if 2*votes[n] > lineCount {
			return separator
		}
	}
	return rune(separators[slices.Index(votes[:], slices.Max(votes[:]))])
}

var commaSeparatedHeader = regexp.MustCompile(`^[^\n;\t|]*,["\pL][^\n;\t|]*\n`)

// parseAlignedRows splits at runs of two or more spaces if every line then has several cells, so that names may
// contain spaces, and otherwise at every space.
func (d *Document) parseAlignedRows() ([]Row, error) {
	var singleSpaceRows, multiSpaceRows []Row
	isAligned := len(d.Text) < 1<<20
	lineNumber, cellCount := 0, 0
	for line := range strings.Lines(d.Text) {
		lineNumber++
		var cells []string
		for word := range strings.FieldsSeq(line) {
			if len(cells) > MaxColumnCount+1 {
				break
			}
			if last := len(cells) - 1; last >= 0 && TimeUnits[word] != "" && IsNumber(cells[last]) {
				cells[last] += word
			} else {
				cells = append(cells, word)
			}
		}
		if singleSpaceRows = appendRow(singleSpaceRows, lineNumber, cells); isLastRowTooWide(singleSpaceRows) {
			return nil, d.NewServerLimitError(lineNumber)
		}
		cellCount += len(cells)
		if cellCount > maxCells {
			return nil, d.newCellLimitError()
		}
		if isAligned && len(cells) > 0 {
			alignedCells := multipleSpaces.Split(strings.TrimSpace(line), -1)
			multiSpaceRows = appendRow(multiSpaceRows, lineNumber, alignedCells)
			isAligned = len(alignedCells) > 1 && !slices.ContainsFunc(alignedCells, endsWithTwoNumbers)
		}
	}
	if isAligned {
		return multiSpaceRows, nil
	}
	return singleSpaceRows, nil
}

func endsWithTwoNumbers(cell string) bool {
	words := strings.Fields(cell)
	return len(words) > 1 && IsNumber(words[len(words)-1]) && IsNumber(words[len(words)-2])
}
