package report

import (
	"fmt"

	"github.com/impatient-lab/impatient/internal/experiment/solve"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// WriteRoutes writes the final routing tables.
func (r Run) WriteRoutes(out *text.Output) {
	rows := rowNames{}
	for _, server := range fleet.ExpandReplicas(r.Replay.Fleet) {
		if server.Row != "" {
			rows[server.Name] = server.Row
		}
	}
	t := text.Table{Header: []string{"Strategy", "Owner", "Host", "Fraction"}, Labels: 3}
	for _, s := range r.Strategies {
		var routes []solve.Route
		for _, route := range s.Final.Routes {
			routes = append(routes, solve.Route{From: route.From, To: route.To, Fraction: route.Fraction})
		}
		for n, route := range rows.mergeRoutes(routes) {
			cells := []string{s.Name, route.From, route.To, fmt.Sprintf("%.6f", route.Fraction)}
			t.Rows = append(t.Rows, text.Row{Cells: cells, Opens: n == 0})
		}
	}
	out.WriteTable(t)
	if len(rows) > 0 {
		out.WriteParagraph(text.Normal, "", mergedReplicasNote)
	}
	out.WriteBlankLine()
}
