description: An alarm and a log message twice a second, so that a short capture sees both.

sources:
  - name: alarms
    every: 500ms
    values:
      severity: {sequence: [major, cleared]}
    steps:
      - alarm: {resource: fan-2, type: "pushlab-events:high-temperature", severity: "${severity}"}
  - name: syslog
    every: 500ms
    steps:
      - streams: [syslog]
        event:
          pushlab-events:syslog-message: {severity: info, app-name: syslog, message: "message ${n}"}
