version: "2"
linters:
  default: standard
  enable: [bodyclose, durationcheck, unconvert, wastedassign]
formatters:
  enable: [gofmt]
issues:
  max-same-issues: 0
