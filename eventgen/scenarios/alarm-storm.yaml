description: Every 10 seconds 500 components overheat within a second, and are well again 4 seconds later.

sources:
  - name: storm
    start: 1s
    burst: {size: 500, every: 10s, gap: 2ms}
    values:
      unit: {range: [1, 2000]}
      severity: {choice: {warning: 4, minor: 3, major: 2, critical: 1}}
    steps:
      - alarm: {resource: "unit-${unit}", type: "pushlab-events:high-temperature", severity: "${severity}", text: "unit ${unit} is too hot"}
      - after: 4s
        alarm: {resource: "unit-${unit}", type: "pushlab-events:high-temperature", severity: cleared, text: "unit ${unit} has cooled down"}
