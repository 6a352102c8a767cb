version: "2"

linters:
  enable: [depguard, errorlint, gocognit, misspell, nilnesserr, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    errcheck:
      # Printing to a terminal, or to a buffer whose Flush is checked.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocognit:
      min-complexity: 30
    # Imports point one way: see docs/architecture.md.
    depguard:
      rules:
        schema:
          files: ["**/internal/schema/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/openconfig/goyang
            - github.com/pushlab/pushlab/internal/spelling
            - github.com/pushlab/pushlab/internal/xpath/syntax
            - github.com/pushlab/pushlab/internal/xsdregexp
        data:
          files: ["**/internal/tree/*.go", "**/internal/xpath/*.go", "**/internal/validate/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/fxamacker/cbor
            - github.com/pushlab/pushlab/internal/rpcerror
            - github.com/pushlab/pushlab/internal/schema
            - github.com/pushlab/pushlab/internal/spelling
            - github.com/pushlab/pushlab/internal/tree
            - github.com/pushlab/pushlab/internal/xmldom
            - github.com/pushlab/pushlab/internal/xpath
            - github.com/pushlab/pushlab/internal/xsdregexp
        stores:
          files: ["**/internal/datastore/*.go", "**/internal/nacm/*.go", "!$test"]
          deny:
            - {pkg: github.com/pushlab/pushlab/internal/publisher, desc: the publisher is above the datastores}
        publisher:
          files: ["**/internal/publisher/*.go", "**/internal/datastore/*.go", "**/internal/nacm/*.go", "!$test"]
          deny:
            - {pkg: github.com/pushlab/pushlab/internal/yangpush, desc: YANG-Push is above the publisher}
        no-sockets:
          files: ["**/internal/publisher/*.go", "**/internal/yangpush/*.go", "**/internal/datastore/*.go", "**/internal/nacm/*.go", "!$test"]
          deny:
            - {pkg: github.com/pushlab/pushlab/internal/draft2016, desc: the publisher knows no profile}
            - {pkg: github.com/pushlab/pushlab/internal/fault, desc: faults act from outside}
            - {pkg: net$, desc: the publisher knows no socket}
            - {pkg: golang.org/x/crypto, desc: the publisher knows no SSH}
            - {pkg: github.com/vishvananda, desc: the publisher knows no netlink}
            - {pkg: github.com/pushlab/pushlab/dscp, desc: it is above the publisher}
            - {pkg: github.com/pushlab/pushlab/eventgen, desc: it is above the publisher}
            - {pkg: github.com/pushlab/pushlab/interfaces, desc: it is above the publisher}
            - {pkg: github.com/pushlab/pushlab/netconf, desc: it is above the publisher}
            - {pkg: github.com/pushlab/pushlab/vrf, desc: it is above the publisher}
        parts:
          files: ["**/netconf/*.go", "**/udpnotif/*.go", "**/eventgen/*.go", "**/interfaces/*.go", "**/vrf/*.go", "**/dscp/*.go", "**/topologies/*.go", "!$test"]
          deny:
            - {pkg: github.com/pushlab/pushlab/device, desc: a device is made of its parts}
            - {pkg: github.com/pushlab/pushlab/labs, desc: a lab is made of devices}
        device:
          files: ["**/device/*.go", "!$test"]
          deny:
            - {pkg: github.com/pushlab/pushlab/labs, desc: a lab is made of devices}
            - {pkg: github.com/pushlab/pushlab/topologies, desc: a device knows no lab}
        binary:
          files: ["!$test", "!**/internal/modules/published.go", "!**/labs/labtest/**"]
          deny:
            - {pkg: github.com/chromedp, desc: it stays out of the binary}
            - {pkg: github.com/freeconf, desc: one file takes the published modules from it}
            - {pkg: github.com/openconfig/ygot, desc: it stays out of the binary}

formatters:
  enable: [goimports]
  settings:
    goimports:
      local-prefixes: [github.com/pushlab/pushlab]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
