description: A few alarms, and three logs of about 500 kbit/s each.

streams:
  - {name: audit, description: Who did what.}
  - {name: debug, description: Chatter.}

sources:
  - name: alarms
    every: 500ms
    values:
      severity: {sequence: [major, cleared]}
    steps:
      - alarm: {resource: fan-2, type: "pushlab-events:high-temperature", severity: "${severity}"}
  - name: syslog
    rate: 200
    steps:
      - streams: [syslog]
        event:
          pushlab-events:syslog-message: {severity: info, app-name: syslog, message: "message ${n}"}
  - name: audit
    rate: 200
    steps:
      - streams: [audit]
        event:
          pushlab-events:syslog-message: {severity: info, app-name: audit, message: "message ${n}"}
  - name: debug
    rate: 200
    steps:
      - streams: [debug]
        event:
          pushlab-events:syslog-message: {severity: info, app-name: debug, message: "message ${n}"}
