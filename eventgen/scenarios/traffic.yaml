description: Each simulated interface that is up carries 10 Mbit/s, and a temperature wanders across its threshold.

yang: [ietf-hardware, iana-hardware]

timeline:
  - link: {name: sim-0/0/1, status: up}

sources:
  - name: counters
    every: 100ms
    steps:
      - traffic: {bits-per-second: 10e6}

  - name: temperature
    every: 1s
    values:
      degrees: {walk: {start: 66, step: 4, min: 60, max: 76}}
    steps:
      - sensor: {name: cpu-temperature, celsius: "${degrees}", threshold: 70}
