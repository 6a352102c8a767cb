# Both routers reach the collector most directly by the management network.
# Their subscriptions say otherwise: r1's names an interface, and r2's a VRF.
name: demo

mgmt:
  network: pushlab
  ipv4-subnet: 198.18.0.0/24

topology:
  defaults:
    kind: linux
    image: pushlab
    privileged: false
    cap-add: [NET_ADMIN, SYS_ADMIN]
    # Under containerlab, this lets each node apply its link addresses.
    binds: ["demo.clab.yml:/topology.clab.yml:ro"]
  nodes:
    r1:
      mgmt-ipv4: 198.18.0.11
      cmd: device --kernel --config /config.xml
      binds: [r1.xml:/config.xml]
    r2:
      mgmt-ipv4: 198.18.0.12
      cmd: device --kernel --config /config.xml
      binds: [r2.xml:/config.xml]
    collector:
      mgmt-ipv4: 198.18.0.100
      cmd: receive

  links:
    - endpoints: ["r1:eth1", "collector:eth1"]
      ipv4: ["", "192.0.2.2/30"]
    - endpoints: ["r2:eth1", "collector:eth2"]
      ipv4: ["", "203.0.113.2/30"]
