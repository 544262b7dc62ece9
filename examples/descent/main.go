// Command descent is emulate with an additional strategy, named descent.
package main

import (
	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cli"
)

var descent = actors.Strategy{
	Name:        "descent",
	Description: "Small steps toward the cheapest host, by its price plus the round trip",
	Server:      newServer,
}

func main() { cli.Main(descent) }
