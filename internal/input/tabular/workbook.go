package tabular

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// formatSampleRows is the number of non-empty rows that are also read formatted, to detect each column's format.
const formatSampleRows = 200

var errWorkbookTooLarge = fmt.Errorf("the workbook unpacks to more than the limit of %d MB; save the table as CSV",
	maxWorkbookBytes>>20)

var lineBreakReplacer = strings.NewReplacer("\r", " ", "\n", " ", "\x00", "")

func isZip(data []byte) bool { return bytes.HasPrefix(data, []byte("PK\x03\x04")) }

// readWorkbook converts the sheet named sheetName, or each visible sheet if that is "", to CSV with one line per row.
func readWorkbook(path string, data []byte, sheetName string) ([]*File, error) {
	workbook, err := openWorkbook(data)
	if err != nil {
		return nil, wrapWithPath(path, err)
	}
	defer func() { _ = workbook.Close() }()
	names := workbook.GetSheetList()
	var sheets []*File
	remainingBytes := maxWorkbookBytes
	for _, name := range names {
		isVisible, _ := workbook.GetSheetVisible(name)
		isSelected := isVisible
		if sheetName != "" {
			isSelected = spelling.Normalize(sheetName) == spelling.Normalize(name)
		}
		if !isSelected {
			continue
		}
		text, err := convertSheetToCSV(workbook, name, remainingBytes)
		if err != nil {
			return nil, wrapWithPath(path, err)
		}
		remainingBytes -= len(text)
		if strings.Trim(text, ", \n\"") != "" {
			sheets = append(sheets, &File{
				Path: path + "#" + name, Text: text, SheetName: name, diskPath: path, separator: ',',
			})
		}
	}
	switch {
	case len(sheets) == 0 && sheetName != "":
		return nil, fmt.Errorf("%s: no sheet with a table is named %s; the sheets are %q",
			path, safe.Quote(sheetName), names)
	case len(sheets) == 0:
		return nil, wrapWithPath(path, errEmpty)
	case len(sheets) == 1 && sheetName == "":
		sheets[0].Path = path
	}
	return sheets, nil
}

// openWorkbook opens data after checking the archive's declared sizes, which archive/zip enforces when reading.
func openWorkbook(data []byte) (*excelize.File, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	isWorkbookPart := func(part *zip.File) bool { return strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml") }
	if err != nil || !slices.ContainsFunc(archive.File, isWorkbookPart) {
		return nil, errors.New("the archive is not a complete .xlsx workbook; extract it, or save it as CSV")
	}
	var uncompressedBytes uint64
	for _, part := range archive.File {
		uncompressedBytes += min(part.UncompressedSize64, maxWorkbookBytes+1)
	}
	if uncompressedBytes > maxWorkbookBytes {
		return nil, errWorkbookTooLarge
	}
	if err := checkWorkbookShape(archive); err != nil {
		return nil, err
	}
	// With both limits equal, excelize writes no temporary files.
	workbook, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{
		UnzipSizeLimit: maxWorkbookBytes, UnzipXMLSizeLimit: maxWorkbookBytes,
	})
	if err != nil {
		return nil, fmt.Errorf("the workbook is corrupt: %w", err)
	}
	return workbook, nil
}

func convertSheetToCSV(workbook *excelize.File, name string, remainingBytes int) (string, error) {
	rawRows, err := workbook.Rows(name)
	if err != nil {
		return "", err
	}
	formattedRows, err := workbook.Rows(name)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	writer := csv.NewWriter(&text)
	formats := map[int]cellFormat{}
	for sampledRowCount := 0; rawRows.Next(); {
		cells, err := rawRows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return "", err
		}
		if sampledRowCount < formatSampleRows && formattedRows.Next() {
			formattedCells, _ := formattedRows.Columns()
			detectFormats(formats, cells, formattedCells)
			sampledRowCount += min(len(cells), 1)
		}
		for n, cell := range cells {
			// Many cells may reference one shared string, so the uncompressed size does not bound the output.
			if remainingBytes -= len(cell) + 1; remainingBytes < 0 {
				return "", errWorkbookTooLarge
			}
			cells[n] = formats[n].formatCell(cell)
		}
		if err := writer.Write(cells); err != nil {
			return "", err
		}
	}
	writer.Flush()
	return text.String(), cmp.Or(rawRows.Error(), writer.Error())
}

// cellFormat is the type and unit that a number format implies. The format's rounding is never applied.
type cellFormat struct {
	isTimestamp bool
	unit        string // a time unit, or "%"
}

func detectFormats(formats map[int]cellFormat, cells, formattedCells []string) {
	for n, formatted := range formattedCells[:min(len(formattedCells), len(cells))] {
		if _, err := strconv.ParseFloat(cells[n], 64); err != nil {
			continue
		}
		_, unit := splitUnit(formatted)
		if unit != "%" && TimeUnits[unit] == "" {
			unit = ""
		}
		formats[n] = cellFormat{isTimestamp: IsTimestamp(formatted), unit: unit}
	}
}

func (format cellFormat) formatCell(cell string) string {
	if cell == "" {
		return ""
	}
	number, err := strconv.ParseFloat(cell, 64)
	switch {
	case err != nil:
		return lineBreakReplacer.Replace(cell)
	case format.isTimestamp:
		return formatSerialDate(number)
	case format.unit == "%":
		return strconv.FormatFloat(100*number, 'g', 15, 64) + "%"
	}
	return cell + format.unit
}

// formatSerialDate formats a spreadsheet serial date, in days since 1899-12-30.
func formatSerialDate(days float64) string {
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	t := epoch.Add(time.Duration(days * 24 * float64(time.Hour))).Round(time.Millisecond)
	switch {
	case days < 1:
		return t.Format("15:04:05.999")
	case days == float64(int(days)):
		return t.Format(time.DateOnly)
	}
	return t.Format("2006-01-02 15:04:05.999")
}
