package report

import "html/template"

// RenderHTML renders the sweep as a self-contained page.
func (s Sweep) RenderHTML() ([]byte, error) {
	p := page{
		Title: s.formatTitle(), Note: s.formatNote() + " The best are highlighted.", Command: s.Command,
		Findings: s.listFindings(), Tables: s.buildTables(),
		Skipped: s.listSkippedChecks(), Checks: []checkResult{{Passed: len(s.Failures) == 0, Text: s.summariseChecks()}},
	}
	for _, failed := range s.listFailedChecks() {
		p.Checks = append(p.Checks, checkResult{Text: failed})
	}
	for _, failure := range s.Failures {
		p.Checks = append(p.Checks, checkResult{Text: failure.Text + ". Replay: " + failure.Replay})
	}
	for _, plot := range s.buildPlots() {
		p.Plots = append(p.Plots, template.HTML(plot.Data))
	}
	return p.render()
}
