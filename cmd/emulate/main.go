// Command emulate runs load balancers on the same faulty cluster, and scores them against the optimum.
package main

import "github.com/impatient-lab/impatient/cli"

func main() { cli.Main() }
