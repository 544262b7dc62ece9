// Package weightfile reads a fixed routing table.
package weightfile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

var (
	ownerColumnNames  = append([]string{"owner"}, tabular.SourceColumnNames...)
	hostColumnNames   = slices.Concat(tabular.TargetColumnNames, []string{"host", "server", "backend"})
	weightColumnNames = []string{"fraction", "weight", "share", "percent", "percentage"}
)

type weightsReader struct {
	*tabular.Document
	header                             tabular.Row
	fromColumn, toColumn, weightColumn int
	notes                              input.Notes
}

// Read reads from,to,fraction or from,to,weight. Each owner's fractions are scaled to sum to 1.
func Read(f *input.File, options input.Options) ([]fleet.Weight, input.Notes, error) {
	s, err := f.Parse(options.Decimal)
	if err != nil {
		return nil, input.Notes{}, err
	}
	w := &weightsReader{Document: s}
	rows, err := w.readHeader()
	if err != nil {
		return nil, input.Notes{}, err
	}
	weights, err := w.readRows(w.selectStrategy(rows))
	if err != nil {
		return nil, input.Notes{}, err
	}
	weights, err = w.normalize(weights)
	w.notes.Summary = f.FormatSummary("%d weights", len(weights))
	return weights, w.notes, err
}

// readHeader returns the rows below the header.
func (w *weightsReader) readHeader() ([]tabular.Row, error) {
	rows := w.Rows()
	for n, r := range rows[:min(len(rows), tabular.MaxPreambleLines)] {
		w.header = r
		w.fromColumn, w.toColumn = r.FindColumn(ownerColumnNames...), r.FindColumn(hostColumnNames...)
		w.weightColumn = r.FindColumn(weightColumnNames...)
		if min(w.fromColumn, w.toColumn, w.weightColumn) >= 0 {
			body := slices.DeleteFunc(rows[n+1:], func(row tabular.Row) bool {
				isTotal := row.Cell(w.toColumn) == "" && tabular.IsSummary(row.Cell(w.fromColumn))
				isUnits := row.IsUnitRow() && row.Cell(w.fromColumn) == ""
				return row.EqualFold(r) || row.IsComment() || isUnits || isTotal
			})
			return body, w.CheckUniqueColumns(r, w.fromColumn, w.toColumn, w.weightColumn)
		}
	}
	return nil, w.Errorf(rows[0].Line, "the header of weights must be from,to,fraction or from,to,weight, got %s",
		safe.Quote(strings.Join(rows[0].Cells, ",")))
}

// selectStrategy keeps the rows of a run's routes.csv that belong to `fixed`, or else to the first strategy.
func (w *weightsReader) selectStrategy(rows []tabular.Row) []tabular.Row {
	column := w.header.FindColumn("strategy")
	if column < 0 || len(rows) == 0 {
		return rows
	}
	chosen, rowCount := rows[0].Cell(column), len(rows)
	if slices.ContainsFunc(rows, func(r tabular.Row) bool { return r.Cell(column) == "fixed" }) {
		chosen = "fixed"
	}
	rows = slices.DeleteFunc(rows, func(r tabular.Row) bool { return r.Cell(column) != chosen })
	if len(rows) < rowCount {
		w.notes.AddWarning(w.Errorf(0, "the file has the tables of several strategies, and only those of %s are used",
			safe.Quote(chosen)))
	}
	return rows
}

func (w *weightsReader) readRows(rows []tabular.Row) (weights []fleet.Weight, err error) {
	if len(rows) == 0 {
		return nil, w.Errorf(w.header.Line, "there are no weights below the header")
	}
	lineByPair := map[[2]string]int{}
	for _, r := range rows {
		if err := w.CheckRowWidth(r, len(w.header.Cells)); err != nil {
			return nil, err
		}
		weight := fleet.Weight{
			From: unescapeName(r.Cell(w.fromColumn)), To: unescapeName(r.Cell(w.toColumn)),
			Origin: fmt.Sprintf("%s:%d", w.Path, r.Line),
		}
		if weight.From == "" || weight.To == "" {
			return nil, w.Errorf(r.Line, "a weight needs the names of two servers")
		}
		if weight.Fraction, err = w.ParseFraction(r.Cell(w.weightColumn)); err != nil {
			return nil, w.Errorf(r.Line, "%v", err)
		}
		pair := [2]string{spelling.Normalize(weight.From), spelling.Normalize(weight.To)}
		if firstLine, isDuplicate := lineByPair[pair]; isDuplicate {
			return nil, w.Errorf(r.Line, "the weight from %s to %s is on line %d already",
				safe.Quote(weight.From), safe.Quote(weight.To), firstLine)
		}
		lineByPair[pair] = r.Line
		weights = append(weights, weight)
	}
	return weights, nil
}

// unescapeName removes the apostrophe that safe.Cell adds to prevent formula injection.
func unescapeName(cell string) string {
	if name, isEscaped := strings.CutPrefix(cell, "'"); isEscaped && safe.EscapeCell(name) == cell {
		cell = name
	}
	return tabular.NormalizeName(cell)
}

func (w *weightsReader) normalize(weights []fleet.Weight) ([]fleet.Weight, error) {
	totals := map[string]float64{}
	for _, weight := range weights {
		totals[spelling.Normalize(weight.From)] += weight.Fraction
	}

	areFractions := w.header.FindColumn("fraction") == w.weightColumn
	for n, weight := range weights {
		total := totals[spelling.Normalize(weight.From)]
		if total == 0 {
			return nil, fmt.Errorf("%s: all the weights of %s are 0", weight.Origin, safe.Quote(weight.From))
		}
		if areFractions && math.Abs(total-1) > 0.02 {
			return nil, fmt.Errorf("%s: the fractions of %s add up to %.4g, and not 1; "+
				"name the column weight to have them normalized", weight.Origin, safe.Quote(weight.From), total)
		}
		weights[n].Fraction /= total
	}

	return slices.DeleteFunc(weights, func(weight fleet.Weight) bool { return weight.Fraction == 0 }), nil
}
