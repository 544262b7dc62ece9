package latencyfile

import (
	"regexp"

	"github.com/impatient-lab/impatient/internal/input"
)

// pathTracers are the tools that list the routers on a path. Their rows resemble sites, and must be rejected.
var pathTracers = []struct {
	name      string
	signature *regexp.Regexp
}{
	{"mtr", regexp.MustCompile(`"mtr"\s*:\s*\{|(?m)^HOST:.*Loss%|^Mtr_Version\b|<MTR `)},
	{"traceroute", regexp.MustCompile(`(?m)^(traceroute6? to|Tracing route to) `)},
}

func rejectHopList(f *input.File) error {
	const prefixLength = 4096
	for _, tool := range pathTracers {
		if tool.signature.MatchString(f.Text[:min(len(f.Text), prefixLength)]) {
			return f.Errorf(0, "this is the output of %s, whose rows are routers and not sites; "+
				"use ping, or copy each last hop's mean into a table with the header from,to,rtt", tool.name)
		}
	}
	return nil
}
