// Package version identifies the build.
package version

import "runtime/debug"

// release can be set with -ldflags "-X".
var release = "0.4.0"

// String returns the release, followed by the commit if the build recorded it.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return release + "+" + setting.Value[:min(len(setting.Value), 12)]
			}
		}
	}
	return release
}
