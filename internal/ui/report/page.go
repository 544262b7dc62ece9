package report

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"

	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/internal/ui/worldmap"
	"github.com/impatient-lab/impatient/internal/version"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.js
	pageScript string

	pageTemplate = template.Must(template.New("report").Parse(pageSource))
)

type page struct {
	Title, Description, Note, Command, Version string
	Conclusion, Strategies, Findings, Skipped  []string
	Tables                                     []text.Table
	Summary                                    *section
	Plots                                      []template.HTML // small, and side by side
	Sections                                   []section
	Charts                                     []template.HTML
	ChartNote                                  string
	Checks                                     []checkResult
	Failures                                   []checkResult // shown first
	Sequence                                   *sequenceDiagram
	Maps                                       Maps
	Script                                     template.JS
	ScriptHash                                 string
}

func (p page) render() ([]byte, error) {
	script := worldmap.Script + worldmap.StripImports(pageScript)
	hash := sha256.Sum256([]byte(script))
	p.Script, p.ScriptHash = template.JS(script), base64.StdEncoding.EncodeToString(hash[:])
	p.Version = version.String()
	var out bytes.Buffer
	err := pageTemplate.Execute(&out, p)
	return out.Bytes(), err
}
