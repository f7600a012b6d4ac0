version: "2"

linters:
  default: standard
  enable:
    - containedctx
    - copyloopvar
    - dupl
    - errname
    - errorlint
    - exhaustive
    - gocognit
    - gocritic
    - intrange
    - lll
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - predeclared
    - revive
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 25
    lll:
      line-length: 140
  exclusions:
    rules:
      - text: float32.go # generated from the code that it resembles
        linters: [dupl]
    presets:
      - std-error-handling # Close and printing; files that we write go through atomicfile

formatters:
  enable:
    - gofumpt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/anita/anita]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
