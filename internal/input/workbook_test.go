package input_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/fleetfile"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
	"github.com/impatient-lab/impatient/internal/input/latencyfile"
	"github.com/impatient-lab/impatient/internal/input/loadtest"
	"github.com/impatient-lab/impatient/internal/input/tracefile"
	"github.com/impatient-lab/impatient/internal/input/weightfile"
)

type sheet struct {
	name    string
	rows    [][]any
	formats map[string]int // the built-in number format of each of these ranges
}

func createWorkbook(t *testing.T, sheets ...sheet) string {
	t.Helper()
	workbook, path := excelize.NewFile(), filepath.Join(t.TempDir(), "book.xlsx")
	var err error
	for _, s := range sheets {
		_, sheetErr := workbook.NewSheet(s.name)
		err = cmp.Or(err, sheetErr)
		for n, row := range s.rows {
			err = cmp.Or(err, workbook.SetSheetRow(s.name, fmt.Sprint("B", n+2), &row))
		}
		for cells, format := range s.formats {
			style, sheetErr := workbook.NewStyle(&excelize.Style{NumFmt: format})
			first, last, _ := strings.Cut(cells, ":")
			err = cmp.Or(err, sheetErr, workbook.SetCellStyle(s.name, first, last, style))
		}
	}
	if err := cmp.Or(err, workbook.SaveAs(path)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestReadSelectsMatchingSheet(t *testing.T) {
	const wholeNumber, percentage, date, clock = 1, 10, 14, 20
	day := time.Date(2024, 1, 31, 0, 0, 0, 0, time.UTC)
	path := createWorkbook(t,
		sheet{"Cover", [][]any{{"Exported in May"}}, nil},
		sheet{"Fleet", [][]any{{"name", "demand", "capacity"}, {"a", 1.234, 100}}, map[string]int{"C3:C3": wholeNumber}},
		sheet{"Test", [][]any{{"rps", "mean (ms)", "Error %"}, {1, 5, 0}, {2, 6, 0}, {3, 9, 0}, {9, 1, 0.6}},
			map[string]int{"D3:D6": percentage}},
		sheet{"Trace", [][]any{{"date", "time", "value"}, {day, 23.0 / 24, 1}, {day.AddDate(0, 0, 1), 0, 3}},
			map[string]int{"B3:B4": date, "C3:C4": clock}},
		sheet{"Bad", [][]any{{"from", "to", "rtt"}, {"a", "b", "fast"}}, nil},
	)
	var log input.Log
	fleet, err := input.Read(path, input.Options{}, &log, fleetfile.Read)
	if err != nil || fleet[0].Demand != 1.234 || log.Paths[0] != path {
		t.Error(fleet, log, err)
	}
	test, err := input.Read(path, input.Options{}, &log, loadtest.Read)
	if err != nil || test.Points[3].ExclusionReason != "60% of its requests failed" ||
		!strings.Contains(fmt.Sprint(log.Warnings), "book.xlsx#Test") {
		t.Error(test.Points, log.Warnings, err)
	}
	if trace, err := input.Read(path+"#trace", input.Options{}, &log, tracefile.Read); err != nil ||
		fmt.Sprint(trace.Series[0].Starts, trace.Series[0].Factors) != "[0 0.5] [0.5 1.5]" {
		t.Error(trace, err)
	}
	_, err = input.Read(path+"#Bad", input.Options{}, &log, latencyfile.Read)
	inputtest.AssertErrorContains(t, err, "book.xlsx#Bad:3: ")
	_, err = input.Read(path+"#Cover", input.Options{}, &log, latencyfile.Read)
	inputtest.AssertErrorContains(t, err, "no latencies")
	_, err = input.Read(path+"#None", input.Options{}, &log, latencyfile.Read)
	inputtest.AssertErrorContains(t, err, `no sheet with a table is named "None"`)
	_, err = input.Read(path, input.Options{}, &log, weightfile.Read)
	inputtest.AssertErrorContains(t, err, "no sheet matches the expected format")
}

func TestOversizedWorkbookIsRejected(t *testing.T) {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate,
		UncompressedSize64: 100<<20 + 1})
	path := filepath.Join(t.TempDir(), "book.xlsx")
	if err := cmp.Or(err, archive.Close(), os.WriteFile(path, data.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	_, err = input.Read(path, input.Options{}, new(input.Log), fleetfile.Read)
	inputtest.AssertErrorContains(t, err, "unpacks to more than the limit of 100 MB")
}

func TestDeepOrSparseWorkbookIsRejected(t *testing.T) {
	var sparse strings.Builder
	for row := 1; row <= 1000; row++ {
		fmt.Fprintf(&sparse, `<row r="%d"><c r="XFD%[1]d"><v>1</v></c></row>`, row)
	}
	for xml, expected := range map[string]string{strings.Repeat("<a>", 1000): "nested deeper",
		sparse.String(): "too sparse"} {
		var data bytes.Buffer
		archive := zip.NewWriter(&data)
		part, _ := archive.Create("xl/workbook.xml")
		_, err := part.Write([]byte(xml))
		path := filepath.Join(t.TempDir(), "book.xlsx")
		if err := cmp.Or(err, archive.Close(), os.WriteFile(path, data.Bytes(), 0o600)); err != nil {
			t.Fatal(err)
		}
		_, err = input.Read(path, input.Options{}, new(input.Log), fleetfile.Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}

func TestMultipleMatchingSheetsAreRejected(t *testing.T) {
	rows := [][]any{{"name", "demand", "capacity"}, {"a", 1, 100}}
	path := createWorkbook(t, sheet{"Old", rows, nil}, sheet{"New", rows, nil})
	_, err := input.Read(path, input.Options{}, new(input.Log), fleetfile.Read)
	inputtest.AssertErrorContains(t, err, `the sheets "Old" and "New" both match the expected format`)
}
