package scenarios

import (
	"embed"
	"slices"
	"strings"
)

//go:embed builtin/*.yaml
var builtInFiles embed.FS

// BuiltIns lists the names of the built-in scenarios.
func BuiltIns() (names []string) {
	files, _ := builtInFiles.ReadDir("builtin")
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file.Name(), ".yaml"))
	}
	slices.Sort(names) // as files, "swarm-fleets.yaml" comes before "swarm.yaml"
	return names
}

// BuiltIn returns the YAML text of a built-in scenario.
func BuiltIn(name string) (text string, known bool) {
	data, err := builtInFiles.ReadFile("builtin/" + name + ".yaml")
	return string(data), err == nil
}
