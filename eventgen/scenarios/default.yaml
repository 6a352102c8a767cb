description: A log message a second, and now and then a link that drops and raises an alarm.

sources:
  - name: log
    start: 1s
    every: 1s
    values:
      severity: {choice: [info, info, info, notice, notice, warning]}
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

  - name: link
    start: 1500ms
    every: 5s
    values:
      port: {choice: [ge-0/0/1, ge-0/0/2, ge-0/0/3]}
    steps:
      - event:
          pushlab-events:link-state-change: {name: "${port}", oper-status: down}
      - after: 200ms
        streams: [alarms]
        event:
          ietf-alarms:alarm-notification:
            resource: ${port}
            alarm-type-id: pushlab-events:link-down
            time: ${now}
            perceived-severity: major
            alarm-text: ${port} has lost its link
      - after: 1600ms
        event:
          pushlab-events:link-state-change: {name: "${port}", oper-status: up}
      - after: 200ms
        streams: [alarms]
        event:
          ietf-alarms:alarm-notification:
            resource: ${port}
            alarm-type-id: pushlab-events:link-down
            time: ${now}
            perceived-severity: cleared
            alarm-text: ${port} has its link again
