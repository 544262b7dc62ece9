package text

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"strconv"

	"github.com/impatient-lab/impatient/internal/safe"
)

// CSVWriter builds CSV in memory. It escapes control characters and spreadsheet formulas.
type CSVWriter struct{ buffer bytes.Buffer }

// WriteRow appends a record of strings, integers and floats. A nil value leaves its cell empty.
func (s *CSVWriter) WriteRow(values ...any) {
	record := make([]string, len(values))
	for n, value := range values {
		switch value := value.(type) {
		case string:
			record[n] = safe.EscapeCell(value)
		case float64:
			record[n] = strconv.FormatFloat(value, 'g', -1, 64)
		case *float64:
			if value != nil {
				record[n] = strconv.FormatFloat(*value, 'g', -1, 64)
			}
		case int, int32, int64, uint64:
			record[n] = fmt.Sprint(value)
		case nil:
		default:
			record[n] = safe.EscapeCell(fmt.Sprint(value))
		}
	}
	_ = csv.NewWriter(&s.buffer).WriteAll([][]string{record}) // writes to a bytes.Buffer cannot fail
}

// Bytes returns the CSV written so far.
func (s *CSVWriter) Bytes() []byte { return s.buffer.Bytes() }
