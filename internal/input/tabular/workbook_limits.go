package tabular

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strconv"
	"unicode"

	"github.com/xuri/excelize/v2"
)

const (
	maxXMLDepth = 100
	// excelize materializes each empty cell before the last one of a row, and each empty row before the last one.
	maxEmptyCellCount = 3_000_000
)

// checkWorkbookShape rejects XML that is small but slow for excelize to read. It scans the tags without
// parsing them, which is ten times as fast.
func checkWorkbookShape(archive *zip.Reader) error {
	emptyCellCount := 0
	for _, part := range archive.File {
		reader, err := part.Open()
		if err != nil {
			return fmt.Errorf("the workbook is corrupt: %w", err)
		}
		data, _ := io.ReadAll(reader) // excelize reports a corrupt part
		if !bytes.HasPrefix(bytes.TrimLeft(data, "\ufeff \r\n\t"), []byte("<")) {
			continue
		}
		depth, skippedCount := measureXML(data)
		if depth > maxXMLDepth {
			return fmt.Errorf("the workbook's XML is nested deeper than the limit of %d levels, in %s",
				maxXMLDepth, part.Name)
		}
		if emptyCellCount += skippedCount; emptyCellCount > maxEmptyCellCount {
			return fmt.Errorf("the workbook is too sparse: more than %d million empty cells or rows between non-empty "+
				"ones, in %s; delete the outlying cells, or save the table as CSV",
				maxEmptyCellCount/1_000_000, part.Name)
		}
	}
	return nil
}

// measureXML returns the maximum nesting depth and the number of skipped cells and rows. It stops at either limit.
func measureXML(data []byte) (maxDepth, emptyCellCount int) {
	depth, lastRow, lastColumn := 0, 0, 0
	for fragment := range bytes.SplitSeq(data, []byte("<")) {
		tag, _, isTag := bytes.Cut(fragment, []byte(">"))
		switch {
		case maxDepth > maxXMLDepth || emptyCellCount > maxEmptyCellCount:
			return maxDepth, emptyCellCount
		case !isTag || len(tag) == 0 || tag[0] == '?' || tag[0] == '!':
			continue
		case tag[0] == '/':
			depth = max(depth-1, 0)
			continue
		case tag[len(tag)-1] != '/':
			depth++
			maxDepth = max(maxDepth, depth)
		}
		name, _, _ := bytes.Cut(tag, []byte(" "))
		switch string(name[bytes.IndexByte(name, ':')+1:]) {
		case "row":
			row := max(parsePosition(tag), lastRow+1)
			emptyCellCount += row - lastRow - 1
			lastRow, lastColumn = row, 0
		case "c":
			column := max(parsePosition(tag), lastColumn+1)
			emptyCellCount += column - lastColumn - 1
			lastColumn = column
		}
	}
	return maxDepth, emptyCellCount
}

// parsePosition returns the column number of a cell tag or the row number of a row tag, or 0 if tag has none.
func parsePosition(tag []byte) (position int) {
	_, reference, _ := bytes.Cut(tag, []byte(" r="))
	reference = bytes.TrimLeft(reference, `"'`)
	letterCount := len(reference) - len(bytes.TrimLeftFunc(reference, unicode.IsLetter))
	if letterCount > 0 {
		position, _ = excelize.ColumnNameToNumber(string(reference[:letterCount]))
		return position
	}
	digitCount := len(reference) - len(bytes.TrimLeftFunc(reference, unicode.IsDigit))
	position, _ = strconv.Atoi(string(reference[:digitCount]))
	return min(position, maxEmptyCellCount+2)
}
