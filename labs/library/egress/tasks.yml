tasks:
  - task: Subscription 1 leaves with DSCP 46.
    hint: Set its dscp.
    device: r1
    state: /subscriptions/subscription[id = 1][dscp = 46]
    captured: 1
  - task: Subscription 1 leaves by eth1.
    hint: Set its source-interface.
    device: r1
    state: /subscriptions/subscription[id = 1][source-interface = 'eth1']
    captured: 1
  - task: eth2 is in the VRF telemetry.
    hint: Set the interface's ietf-network-instance:bind-ni-name.
    device: r1
    state: /interfaces/interface[name = 'eth2'][bind-ni-name = 'telemetry']
  - task: Subscription 2 reaches the collector from that VRF.
    hint: The VRF needs eth2, and under its vrf-root a route to 198.18.0.100 by 203.0.113.2.
    device: r1
    state: /subscriptions/subscription[id = 2][source-vrf = 'telemetry']
    captured: 2
