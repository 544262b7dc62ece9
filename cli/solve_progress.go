package cli

import (
	"bufio"
	"cmp"
	"fmt"

	"github.com/impatient-lab/impatient/internal/safe"
)

// stepLog streams the CSV file of `solve --progress`, which may have millions of rows. It creates the file at the
// first step, after all input is validated.
type stepLog struct {
	path   string
	demand float64 // of the whole fleet; converts total costs to means

	file *safe.LazyFile
	rows *bufio.Writer
}

// ObserveStep implements balance.Watcher.
func (l *stepLog) ObserveStep(step int, cost, bound float64) {
	if l.file == nil {
		l.file = &safe.LazyFile{Path: l.path}
		l.rows = bufio.NewWriter(l.file)
		_, _ = l.rows.WriteString("step,mean_response_ms,lower_bound_ms\n") // close reports write errors
	}
	_, _ = fmt.Fprintf(l.rows, "%d,%.12g,%.12g\n", step, cost/l.demand, max(bound, 0)/l.demand)
}

// close flushes the file, and returns the first write error.
func (l *stepLog) close() error {
	if l.file == nil {
		return nil
	}
	return withExitStatus(exitRuntimeError, cmp.Or(l.rows.Flush(), l.file.Close()))
}
