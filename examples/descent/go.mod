module example.com/descent

go 1.27.0

require (
	github.com/asynkron/protoactor-go v0.0.0-20260118094027-288962e52f3f
	github.com/impatient-lab/impatient v0.0.0
)

replace github.com/impatient-lab/impatient => ../..
