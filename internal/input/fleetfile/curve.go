package fleetfile

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/loadtest"
)

func (fr *fleetReader) loadCurve(name string) (balance.LoadFunc, error) {
	path := input.ResolvePath(fr.Path, name)
	if curve, isCached := fr.curves[path]; isCached {
		return curve, nil
	}
	var log input.Log
	curve, err := input.Read(path, input.Options{Decimal: fr.options.Decimal, Encoding: fr.options.Encoding}, &log,
		readCurve)
	if err != nil && strings.Contains(err.Error(), " --") {
		return nil, fmt.Errorf("%w (a flag of `emulate fit`, whose --out saves a curve to name here)", err)
	}
	if err != nil {
		return nil, err
	}
	fr.curves[path] = curve
	fr.notes.Warnings = append(fr.notes.Warnings, log.Warnings...)
	fr.notes.ExtraPaths = append(fr.notes.ExtraPaths, log.Paths...)
	fr.RecordAssumption("curve (%s)", log.Summaries[0])
	return curve, nil
}

// readCurve reads a saved curve, or fits one to a load test.
func readCurve(f *input.File, options input.Options) (balance.Curve, input.Notes, error) {
	var saved fleet.SavedCurve
	if json.Unmarshal([]byte(f.Text), &saved) != nil || saved.Knots == nil {
		test, notes, err := loadtest.Read(f, options)
		return test.Curve, notes, err
	}
	if saved.Format != 1 {
		return balance.Curve{}, input.Notes{}, f.Errorf(0, "this version reads curves of format 1, got %d",
			saved.Format)
	}
	curve, err := saved.Decode()
	if err != nil {
		return curve, input.Notes{}, f.Errorf(0, "%v", err)
	}
	return curve, input.Notes{Summary: f.FormatSummary("a saved curve")}, nil
}
