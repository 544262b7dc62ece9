package tracefile

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

// promSeries is one series in a Prometheus query response.
type promSeries struct {
	Metric map[string]string // its labels
	Values [][2]any          // the time as a number, and the value as text
}

func isPrometheus(f *input.File) bool {
	contains := func(key string) bool { return strings.Contains(f.Text, key) }
	if !f.IsJSON() {
		return false
	}
	isResponse := contains(`"resultType"`) || contains(`"errorType"`)
	return isResponse || contains(`"metric"`) && promValues.MatchString(f.Text)
}

var (
	promValues  = regexp.MustCompile(`"values":\s*\[\s*\[`)
	promCounter = regexp.MustCompile(`_(total|count|sum|bucket)$`)
)

// readPrometheus converts a range query response to a table of time, name and value. It also accepts only the
// response's data object or result array, as jq and promtool print them.
func (t *traceTable) readPrometheus() error {
	type data struct{ Result []promSeries }
	var response struct {
		data
		Data  data
		Error string
	}
	text, _ := t.StandardizeJSON()
	var target any = &response
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		target = &response.Result
	}
	if err := json.Unmarshal([]byte(text), target); err != nil {
		return t.Errorf(0, "this is not one complete response of Prometheus to a range query: %v", err)
	}
	if response.Error != "" {
		return t.Errorf(0, "Prometheus returned an error: %s", safe.Quote(response.Error))
	}
	all := slices.Concat(response.Result, response.Data.Result)
	label := selectNameLabel(all)
	for _, series := range all {
		// A recording rule has colons in its name, and may be a rate regardless of its suffix.
		if name := series.Metric["__name__"]; promCounter.MatchString(name) && !strings.Contains(name, ":") {
			return t.Errorf(0, "%s is a counter, which only increases; query Prometheus for its rate(...[5m])",
				safe.Quote(name))
		}
		for _, pair := range series.Values {
			cells := []string{fmt.Sprint(pair[0]), series.Metric[label], fmt.Sprint(pair[1])}
			t.body = append(t.body, tabular.Row{Line: 1, Cells: cells})
		}
	}
	if len(t.body) == 0 {
		return t.Errorf(0, "this Prometheus response has no values over time; save the response of /api/v1/query_range")
	}
	t.header, t.valueColumns = tabular.Row{Line: 1}, []int{2}
	t.sumsDuplicates, t.hasExternalNames = len(all) > 1, true
	if label != "" {
		t.nameColumn = 1
		t.RecordAssumption("Prometheus's series by their label %s", safe.Quote(label))
	}
	return t.readTimes()
}

// selectNameLabel returns the label that names a server or region, among those that all series have and that
// distinguish them. It returns "" if there is none.
func selectNameLabel(all []promSeries) string {
	if len(all) == 0 {
		return ""
	}
	labels := slices.DeleteFunc(slices.Sorted(maps.Keys(all[0].Metric)), func(label string) bool {
		lacksLabel := func(s promSeries) bool { return s.Metric[label] == "" }
		return label == "__name__" || slices.ContainsFunc(all, lacksLabel)
	})
	varying := slices.DeleteFunc(slices.Clone(labels), func(label string) bool {
		return !slices.ContainsFunc(all, func(s promSeries) bool { return s.Metric[label] != all[0].Metric[label] })
	})
	if len(varying) == 1 {
		return varying[0]
	}
	if len(varying) > 1 {
		labels = varying
	}
	for _, name := range tabular.NameColumnNames {
		hasName := func(label string) bool { return tabular.HasWord(label, name) }
		if index := slices.IndexFunc(labels, hasName); index >= 0 {
			return labels[index]
		}
	}
	return ""
}
