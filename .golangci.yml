version: "2"
linters:
  default: standard
  enable: [bodyclose, durationcheck, misspell, unconvert, wastedassign]
formatters:
  enable: [gofmt]
issues:
  max-same-issues: 0
