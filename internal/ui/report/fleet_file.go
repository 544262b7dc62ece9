package report

import (
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

var fleetColumns = []string{
	"name", "region", "zone", "replicas", "demand", "capacity", "workers", "model", "curve", "lat", "lon", "address",
	"agent_address",
}

// BuildFleetFiles encodes rows as a fleet file called name, followed by a sibling file for each distinct curve.
func BuildFleetFiles(name string, rows []fleet.Server) ([]File, error) {
	files := []File{{Name: name}}
	var curves []balance.Curve
	var records []map[string]any
	for _, row := range rows {
		record := buildFleetRecord(row)
		if curve, isCurve := row.Load.(balance.Curve); isCurve {
			index := slices.IndexFunc(curves, func(other balance.Curve) bool { return reflect.DeepEqual(curve, other) })
			if index < 0 {
				index, curves = len(curves), append(curves, curve)
				data, err := EncodeJSON(fleet.EncodeCurve(curve))
				if err != nil {
					return nil, err
				}
				stem := strings.TrimSuffix(name, filepath.Ext(name))
				files = append(files, File{fmt.Sprintf("%s-curve-%d.json", stem, index+1), data})
			}
			record["curve"] = files[1+index].Name
		}
		records = append(records, record)
	}
	files[0].Data = encodeFleetCSV(records)
	return files, nil
}

// buildFleetRecord returns the non-empty cells of row by column name, except for its curve.
func buildFleetRecord(row fleet.Server) map[string]any {
	record := map[string]any{"name": row.Name, "demand": row.Demand}
	for column, cell := range map[string]string{
		"region": row.Region, "zone": row.Zone, "address": row.Address, "agent_address": row.AgentAddress,
	} {
		if cell != "" {
			record[column] = cell
		}
	}
	if row.Replicas != nil {
		record["replicas"] = *row.Replicas
	}
	if row.Located {
		record["lat"], record["lon"] = row.Lat, row.Lon
	}
	switch load := row.Load.(type) {
	case balance.Queue:
		record["capacity"] = load.Capacity
	case balance.Pool:
		record["capacity"], record["workers"] = load.Capacity, load.Workers
	case balance.Batch:
		record["capacity"], record["model"] = load.Capacity, "batch"
	}
	return record
}

// encodeFleetCSV encodes records, omitting the columns that are empty in all of them.
func encodeFleetCSV(records []map[string]any) []byte {
	var header []any
	for _, column := range fleetColumns {
		if slices.ContainsFunc(records, func(record map[string]any) bool { return record[column] != nil }) {
			header = append(header, column)
		}
	}
	var writer text.CSVWriter
	writer.WriteRow(header...)
	for _, record := range records {
		var cells []any
		for _, column := range header {
			cells = append(cells, record[column.(string)])
		}
		writer.WriteRow(cells...)
	}
	return writer.Bytes()
}
