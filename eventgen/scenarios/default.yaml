description: A log message a second, and now and then a link that drops and raises an alarm.

sources:
  - name: log
    start: 1s
    every: 1s
    values:
      severity: {choice: {info: 3, notice: 2, warning: 1}}
      peer: {choice: [192.0.2.10, 192.0.2.20, 198.51.100.7]}
      what:
        choice:
          - keepalive received
          - 12 prefixes received
          - route refresh sent
          - end of RIB received
    steps:
      - streams: [syslog]
        event:
          pushlab-events:syslog-message:
            severity: ${severity}
            hostname: ${device}
            app-name: bgp
            message: "neighbor ${peer}: ${what}"

  # These ports are the scenario's own, so that no link of yours is cut.
  - name: link
    start: 1500ms
    every: 5s
    values:
      port: {choice: [sim-0/0/1, sim-0/0/2, sim-0/0/3]}
    steps:
      - link: {name: "${port}", status: down}
      - after: 200ms
        alarm: {resource: "${port}", severity: major, text: "${port} has lost its link"}
      - after: 1600ms
        link: {name: "${port}", status: up}
      - after: 200ms
        alarm: {resource: "${port}", severity: cleared, text: "${port} has its link again"}
