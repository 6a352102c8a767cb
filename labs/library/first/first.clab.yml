name: first

mgmt:
  network: pushlab
  ipv4-subnet: 198.18.0.0/24

topology:
  defaults:
    kind: linux
    image: pushlab
    privileged: false
    cap-add: [NET_ADMIN, SYS_ADMIN]
  nodes:
    r1:
      mgmt-ipv4: 198.18.0.11
      cmd: device --kernel
