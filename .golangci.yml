version: "2"
linters:
  default: standard
  enable: [bodyclose, depguard, durationcheck, gocritic, unconvert, wastedassign]
  settings:
    gocritic:
      disable-all: true
      enabled-checks: [ruleguard]
      settings:
        ruleguard: {rules: "${base-path}/scripts/lint/rules.go", failOn: all}

    # A package imports only what comes before it: the formats and mechanisms, ctrl/config and
    # ctrl/api, the relay's parts, ctrl/relay, the rest of ctrl, sim, cmd. Of the tests, only those
    # of the parts are held to it.
    depguard:
      rules:
        mechanisms:
          files: ["${base-path}/{bpf,capture,internal,ngap,routing,sctp}/**", "!**/internal/relay/**", "!$test"]
          deny: [{pkg: ngaplb/ctrl, desc: formats and mechanisms come before the daemon}]
        relay:
          files: ["**/{ctrl,internal}/relay/**", "**/ctrl/{api,config}/**", "!**/ctrl/*/*_test.go"]
          list-mode: lax
          deny: [{pkg: ngaplb/ctrl, desc: only api and config come before the rest of ctrl}, {pkg: ngaplb/cmd}]
          allow: [ngaplb/ctrl/api, ngaplb/ctrl/config]
        outside-the-relay:
          files: ["!**/{ctrl,internal}/relay/**", "!$test"]
          deny: [{pkg: ngaplb/internal/relay, desc: only ctrl/relay uses the relay's parts}]
        before-sim:
          files: ["!${base-path}/{sim,cmd}/**", "!**/internal/{pooltest,relay/parttest}/**", "!$test"]
          deny: [{pkg: ngaplb/sim}, {pkg: ngaplb/internal/relay/parttest, desc: it is for tests}]
        before-cmd:
          files: ["!${base-path}/cmd/**", "!$test"]
          deny: [{pkg: ngaplb/cmd}]

        parts-do-no-io:
          files: ["**/internal/relay/**"]
          list-mode: lax
          deny: [{pkg: net}, {pkg: os}, {pkg: syscall}, {pkg: golang.org/x/sys}]
          allow: [net/netip]
        # The parts' order: tally, warning, post, env, (parttest), pool, gnbs, instances, ues, procedure, view.
        before-warning:
          files: ["**/internal/relay/tally/**"]
          deny: [{pkg: ngaplb/internal/relay/warning}]
        before-post:
          files: ["**/internal/relay/{tally,warning}/**"]
          deny: [{pkg: ngaplb/internal/relay/post}]
        before-env:
          files: ["**/internal/relay/{tally,warning,post}/**"]
          deny: [{pkg: ngaplb/internal/relay/env}]
        before-pool:
          files: ["**/internal/relay/{tally,warning,post,env,parttest}/**"]
          deny: [{pkg: ngaplb/internal/relay/pool}]
        before-gnbs:
          files: ["**/internal/relay/{tally,warning,post,env,parttest,pool}/**"]
          deny: [{pkg: ngaplb/internal/relay/gnbs}]
        before-instances:
          files: ["**/internal/relay/{tally,warning,post,env,parttest,pool,gnbs}/**"]
          deny: [{pkg: ngaplb/internal/relay/instances}]
        before-ues:
          files: ["**/internal/relay/**", "!**/internal/relay/{ues,procedure,view}/**"]
          deny: [{pkg: ngaplb/internal/relay/ues}]
        before-procedure:
          files: ["**/internal/relay/**", "!**/internal/relay/{procedure,view}/**"]
          deny: [{pkg: ngaplb/internal/relay/procedure}]
        before-view:
          files: ["**/internal/relay/**", "!**/internal/relay/view/**"]
          deny: [{pkg: ngaplb/internal/relay/view}]
formatters:
  enable: [gofmt]
issues:
  max-same-issues: 0
