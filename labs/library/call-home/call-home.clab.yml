name: call-home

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
    binds: ["call-home.clab.yml:/topology.clab.yml:ro"]
  nodes:
    r1:
      mgmt-ipv4: 198.18.0.11
      cmd: device --kernel --state /lab/r1-state
      binds: [".:/lab"]
    collector:
      mgmt-ipv4: 198.18.0.100
      cmd: receive

  links:
    - endpoints: ["r1:eth1", "collector:eth1"]
      ipv4: [192.0.2.1/30, 192.0.2.2/30]
