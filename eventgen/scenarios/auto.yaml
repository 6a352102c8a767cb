description: Made-up state and notifications for the modules in --yang.

timeline:
  # Many modules refer to an interface.
  - link: {name: sim-0/0/1, status: up}

sources:
  - name: state
    every: 500ms
    steps:
      - random-state:

  - name: events
    start: 100ms
    every: 200ms
    steps:
      - random-event:
