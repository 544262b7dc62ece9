package scenarios

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// faultRateKey is the key of a setting, and the name of the built-in param that has its value.
const faultRateKey = "fault_rate"

var paramNamePattern = regexp.MustCompile(`^[A-Za-z][\w-]*$`)

// WithParam returns a copy in which the param called name has value. An unknown name is reported by [Template.Resolve].
func (o Overrides) WithParam(name, value string) Overrides {
	if name == faultRateKey {
		return o.With(faultRate.flagName(), value)
	}
	params := map[string]string{}
	maps.Copy(params, o.params)
	params[name] = value
	o.params = params
	return o
}

// HasParam reports whether o gives a value to the param called name.
func (o Overrides) HasParam(name string) bool {
	_, isSet := o.params[name]
	return isSet
}

// ListParams returns the names of the params that the file declares.
func (t *Template) ListParams() (names []string) {
	for _, key := range t.root.Get("params").ListKeys() {
		names = append(names, key.Text)
	}
	return names
}

// param is a named value of a file.
type param struct {
	value    string
	firstUse *node // nil if nothing uses it
}

// decodeParams reads the file's params, and applies the overrides.
func (r *resolver) decodeParams(t *Template, o Overrides) error {
	r.params = map[string]*param{faultRateKey: {value: strconv.FormatFloat(t.FaultRate(o), 'g', -1, 64)}}
	declared := r.root.Get("params")
	if !declared.IsEmpty() && declared.Shape != yamltree.Map {
		r.Fail(declared, "params must be names and values, such as {lost: us-east-1a}")
	}
	for _, key := range declared.ListKeys() {
		_, err := findSetting(strings.ReplaceAll(key.Text, "_", "-"))
		if err == nil || slices.Contains(scenarioKeys, key.Text) {
			r.Fail(key, "the param %q has the name of a setting; choose another", key.Text)
		} else if !paramNamePattern.MatchString(key.Text) {
			r.Fail(key, "the name of a param is a letter, and then letters, digits, _ or -; got %q", key.Text)
		}
		r.params[key.Text] = &param{value: r.Text(declared.Get(key.Text))}
	}
	for _, name := range slices.Sorted(maps.Keys(o.params)) {
		if r.params[name] == nil {
			return fmt.Errorf("%s has no param %q%s", t.path, name, spelling.FormatHint(name, t.ListParams()))
		}
		r.params[name].value = o.params[name]
	}
	return r.Err
}

// substituteParams replaces each $NAME in the value of key. The fault rate may also be written without the $.
func (r *resolver) substituteParams(key string, isServerName func(string) bool) *node {
	return r.root.Get(key).MapScalars(func(n *node, isListItem bool) string {
		name, hasPrefix := strings.CutPrefix(n.Text, "$")
		if !hasPrefix && (isListItem || name != faultRateKey) {
			return n.Text
		}
		p := r.params[name]
		if p == nil {
			if !isServerName(n.Text) {
				hint := spelling.FormatHint(name, slices.Sorted(maps.Keys(r.params)))
				r.Fail(n, "no param is named %q%s; declare it under `params`", name, hint)
			}
			return n.Text
		}
		if p.firstUse == nil {
			p.firstUse = n
		}
		return p.value
	})
}

func (r *resolver) warnUnusedParams() {
	for _, name := range slices.Sorted(maps.Keys(r.params)) {
		if r.params[name].firstUse == nil && name != faultRateKey {
			r.warn("the param %s has no effect: no fault or autoscaler has $%[1]s", name)
		}
	}
}

// ExpandEach returns the names that value stands for among servers, if it is each-server, each-zone or each-region.
// It omits those with no capacity.
func ExpandEach(value string, servers []Server) (names []string, isEach bool) {
	getName, isEach := map[string]func(Server) string{
		"each-server": func(s Server) string { return s.Name },
		"each-zone":   func(s Server) string { return s.Zone },
		"each-region": func(s Server) string { return s.Region },
	}[value]
	if !isEach {
		return nil, false
	}
	seen := map[string]bool{"": true}
	for _, server := range servers {
		if name := getName(server); !seen[spelling.Normalize(name)] && server.Load.MaxLoad() > 0 {
			names, seen[spelling.Normalize(name)] = append(names, name), true
		}
	}
	return names, true
}
