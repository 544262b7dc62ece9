package cli

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/solve"
	"github.com/impatient-lab/impatient/internal/export"
	"github.com/impatient-lab/impatient/internal/outputdir"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxRoundingCost is the fraction of the mean response time above which an export's rounding causes a warning.
const maxRoundingCost = 0.002

func (s *solveCommand) checkOutputs(inputs []string, servers []scenarios.Server) error {
	if s.isOutputFile() {
		return checkOutputs(inputs, s.steps.path, s.outputPath)
	}
	names := []string{"routes.csv", "servers.csv"}
	for name, isWritten := range map[string]bool{
		"relays.csv": s.Hops == "multi", "losses.csv": s.Lose != "", "steps.csv": s.overrides.DemandFile != "",
	} {
		if isWritten {
			names = append(names, name)
		}
	}
	if s.Export != "" {
		names = export.MustLookupFormat(s.Export).ListPaths(servers)
	}
	return checkDirectory(inputs, s.outputDirectory(), names, s.steps.path)
}

// outputDirectory groups an export's files by proxy, so that the files of removed owners are deleted.
func (s *solveCommand) outputDirectory() outputdir.Directory {
	proxy, _, _ := strings.Cut(s.Export, "-")
	return outputdir.Directory{Path: s.outputPath, Command: "solve", Group: proxy}
}

func (s *solveCommand) isOutputFile() bool {
	return strings.EqualFold(filepath.Ext(s.outputPath), ".csv")
}

func (s *solveCommand) saveResult(result *solve.Result) error {
	if s.isOutputFile() {
		return saveFile(s.outputPath, func() ([]byte, error) { return report.BuildSolveFiles(result)[0].Data, nil })
	}
	return saveDirectory(s.outputDirectory(), func() (files []report.File, _ error) {
		if s.Export == "" {
			return report.BuildSolveFiles(result), nil
		}
		if result.Export == nil {
			return nil, nil // an interrupted plan must not be deployed
		}
		for n, name := range result.Export.Files {
			files = append(files, report.File{Name: name, Data: []byte(result.Export.Contents[n])})
		}
		return files, nil
	})
}

// checkExport rejects weights that overload a host, and warns of renamed servers and of rounding cost.
func checkExport(e *export.Result) error {
	if e == nil {
		return nil
	}
	if e.UnservedShare > 0 {
		return fmt.Errorf("the weights of %s would send %s of the requests to hosts that are full; "+
			"add capacity, or export a lower demand with --demand-scale", e.Format, text.FormatPercent(e.UnservedShare))
	}
	if len(e.Renamed) > 0 {
		logWarning(fmt.Sprintf("the export changes %s, such as %s",
			text.FormatPlural(len(e.Renamed), "name"), e.Renamed[0]))
	}
	if cost := e.RoundingCost - e.FailoverCost; cost > maxRoundingCost {
		logWarning(fmt.Sprintf("the weights of %s are too coarse for hosts this full: rounding costs %s",
			e.Format, text.FormatPercent(cost)))
	}
	return nil
}
