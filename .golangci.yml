version: "2"

run:
  build-tags: [wifi, service] # the tests that run in the Wi-Fi guest, and under systemd

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - dupl
    - durationcheck
    - errname
    - errorlint
    - exhaustive
    - exptostd
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - godox
    - intrange
    - makezero
    - mirror
    - modernize
    - nilerr
    - nilnesserr
    - nolintlint
    - predeclared
    - reassign
    - revive
    - thelper
    - tparallel
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      rules:
        public-packages:
          files: ["**/pkg/**", "!$test"]
          deny:
            - pkg: github.com/mcastd/mcastd/internal
              desc: imports point from cmd to internal to pkg, never back
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 25
    govet:
      enable: [nilness, sortslice, unusedwrite]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      enable-default-rules: true
      rules:
        - name: early-return
        - name: file-length-limit
          arguments: [{max: 450}]
    usetesting:
      os-temp-dir: false
      os-mkdir-temp: false # t.TempDir can outgrow a Unix socket's 108-byte path
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/mcastd/mcastd]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
