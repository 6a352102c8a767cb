description: Every 3 seconds a link other than eth0 goes down for one, with its alarm.

sources:
  - name: flap
    start: 1s
    every: 3s
    values:
      port:
        pick: >-
          /ietf-interfaces:interfaces/interface
          [oper-status = 'up' and name != 'eth0' and type != 'iana-if-type:softwareLoopback']/name
        otherwise: [sim-0/0/1]
    steps:
      - link: {name: "${port}", status: down}
      - after: 200ms
        alarm: {resource: "${port}", severity: major, text: "${port} has lost its link"}
      - after: 800ms
        link: {name: "${port}", status: up}
      - after: 200ms
        alarm: {resource: "${port}", severity: cleared, text: "${port} has its link again"}
