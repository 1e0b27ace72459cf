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
        # Each layer may import the layers before it, and no other package of the project.
        # docs/architecture.md has the picture. Tests may reach anywhere.
        base:
          list-mode: lax
          files: ["**/internal/base/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        pkg:
          list-mode: lax
          files: ["**/pkg/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
            - github.com/mcastd/mcastd/pkg
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        router:
          list-mode: lax
          files: ["**/internal/router/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
            - github.com/mcastd/mcastd/pkg
            - github.com/mcastd/mcastd/internal/router/
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        operate:
          list-mode: lax
          files: ["**/internal/operate/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
            - github.com/mcastd/mcastd/pkg
            - github.com/mcastd/mcastd/internal/router/
            - github.com/mcastd/mcastd/internal/operate
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        host:
          list-mode: lax
          files: ["**/internal/host/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
            - github.com/mcastd/mcastd/pkg
            - github.com/mcastd/mcastd/internal/router/
            - github.com/mcastd/mcastd/internal/operate
            - github.com/mcastd/mcastd/internal/host
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        sim:
          list-mode: lax
          files: ["**/internal/sim/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
            - github.com/mcastd/mcastd/pkg
            - github.com/mcastd/mcastd/internal/router/
            - github.com/mcastd/mcastd/internal/operate
            - github.com/mcastd/mcastd/internal/sim
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        lab:
          list-mode: lax
          files: ["**/internal/lab/**", "!$test"]
          allow:
            - github.com/mcastd/mcastd/internal/base
            - github.com/mcastd/mcastd/pkg
            - github.com/mcastd/mcastd/internal/router/
            - github.com/mcastd/mcastd/internal/operate
            - github.com/mcastd/mcastd/internal/host
            - github.com/mcastd/mcastd/internal/sim
            - github.com/mcastd/mcastd/internal/lab
          deny:
            - {pkg: github.com/mcastd/mcastd/, desc: it is not in a layer beneath this one}
        commands:
          files: ["**/cmd/**", "!$test"]
          deny:
            - {pkg: github.com/mcastd/mcastd/internal/routertest, desc: only tests import it}
        # The router, and all that it is built from, does no I/O. So it may import only these.
        no-io:
          list-mode: strict
          files:
            - "**/pkg/**"
            - "**/internal/router/**"
            - "**/internal/base/events/**"
            - "**/internal/base/inet/**"
            - "**/internal/base/setting/**"
            - "**/internal/base/window/**"
            - "!**/pkg/linkmon/nl80211/**"
            - "!$test"
          allow:
            - bytes
            - cmp
            - container/
            - crypto/hmac
            - crypto/sha256
            - encoding
            - errors
            - fmt
            - hash
            - iter
            - maps
            - math
            - net/netip
            - reflect
            - slices
            - strconv
            - strings
            - time
            - github.com/mcastd/mcastd/internal/base/events
            - github.com/mcastd/mcastd/internal/base/inet
            - github.com/mcastd/mcastd/internal/base/setting
            - github.com/mcastd/mcastd/internal/base/window
            - github.com/mcastd/mcastd/internal/router/
            - github.com/mcastd/mcastd/pkg/forward
            - github.com/mcastd/mcastd/pkg/linkmon$
            - github.com/mcastd/mcastd/pkg/protocol
            - github.com/mcastd/mcastd/pkg/wire
        node:
          files: ["**/internal/router/node/**", "!$test"]
          deny:
            - {pkg: github.com/mcastd/mcastd/internal/router/protocols, desc: a node is handed its protocol}
            - {pkg: github.com/mcastd/mcastd/pkg/protocol/, desc: a node is handed its protocol}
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
