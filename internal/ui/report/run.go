// Package report renders results as terminal text, CSV files, plots and self-contained HTML pages.
package report

import (
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
)

// Run is a run's result, with the context that its reports need.
type Run struct {
	*cluster.Result
	Faults    []faults.Fault // as in the scenario, before churn is expanded into crashes
	FaultRate float64
	Command   string // reproduces the run
	Stopped   bool   // before the scenario's end
}
