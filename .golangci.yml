version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - dupl
    - errorlint
    - gocritic
    - gocyclo
    - intrange
    - misspell
    - nilnesserr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard: # the layers of docs/architecture.md
      rules:
        leaves:
          files: ["**/balance/*.go", "**/netem/**/*.go", "**/netem/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/impatient-lab/impatient/internal/embedded
            - github.com/impatient-lab/impatient/netem
          deny:
            - {pkg: github.com/impatient-lab/impatient, desc: the solver and the network know nothing of the emulator}
        strategies:
          files: ["**/actors/**/*.go", "**/actors/*.go", "**/picker/*.go", "**/messages/*.go", "!$test"]
          deny:
            - {pkg: github.com/impatient-lab/impatient/cluster, desc: a strategy sees only its Env}
            - {pkg: github.com/impatient-lab/impatient/scenarios, desc: a strategy sees only its Env}
            - {pkg: github.com/impatient-lab/impatient/faults, desc: a strategy sees only its Env}
            - {pkg: github.com/impatient-lab/impatient/netem, desc: a strategy sees only its Env}
            - {pkg: github.com/nats-io, desc: a strategy sends only through its Env}
        engine:
          files: ["**/cluster/*.go", "**/scenarios/*.go", "**/faults/*.go", "**/node/*.go", "!$test"]
          deny:
            - {pkg: github.com/impatient-lab/impatient/cli, desc: the engine does not depend on its interfaces}
            - {pkg: github.com/impatient-lab/impatient/internal/ui, desc: the engine does not depend on its interfaces}
    errcheck:
      exclude-functions: # nothing is left to do when these fail
        - (io.Closer).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - (*net/http.Server).Close
        - (*os.File).Close
        - (*bufio.Writer).Flush
    gocyclo:
      min-complexity: 25
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/impatient-lab/impatient]
