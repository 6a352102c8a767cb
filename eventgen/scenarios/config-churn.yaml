description: Twice a second the configuration gets a loopback, which is changed and then removed.

sources:
  - name: churn
    start: 1s
    every: 500ms
    values:
      name: {sequence: [churn0, churn1, churn2, churn3, churn4, churn5, churn6, churn7]}
    steps:
      - config:
          ietf-interfaces:interfaces:
            interface: {name: "${name}", type: "iana-if-type:softwareLoopback", description: "made in round ${n}"}
      - after: 1100ms
        config:
          ietf-interfaces:interfaces:
            interface: {name: "${name}", description: "changed in round ${n}"}
      - after: 1100ms
        config:
          ietf-interfaces:interfaces:
            interface: {"@operation": remove, name: "${name}"}
