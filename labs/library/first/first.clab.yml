name: first

mgmt:
  network: pushlab
  ipv4-subnet: 198.18.0.0/24

topology:
  defaults:
    kind: linux
    image: pushlab
  nodes:
    r1:
      mgmt-ipv4: 198.18.0.11
      cmd: device --kernel
