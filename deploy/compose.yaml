# Three shards of one fleet push their counters to one collector. Build the image first: pushlab image
#
# The devices are on the containers' subnet. Each shard answers ARP for its own, so the collector needs no routes.

x-shard: &shard
  image: ${PUSHLAB_IMAGE:-pushlab}
  cap_add: [NET_ADMIN, SYS_ADMIN]
  sysctls:
    net.ipv4.ip_forward: 1
    net.ipv4.conf.all.proxy_arp: 1
  volumes: ["./counters.json:/counters.json:ro"]
  networks: [fleet]
  depends_on:
    collector: {condition: service_healthy}

services:
  collector:
    image: ${PUSHLAB_IMAGE:-pushlab}
    command: receive --format json
    networks:
      fleet: {ipv4_address: 198.19.255.254}
  shard1:
    <<: *shard
    command: fleet --routed --devices ${DEVICES:-300} --config /counters.json --shard 1/3
  shard2:
    <<: *shard
    command: fleet --routed --devices ${DEVICES:-300} --config /counters.json --shard 2/3
  shard3:
    <<: *shard
    command: fleet --routed --devices ${DEVICES:-300} --config /counters.json --shard 3/3

networks:
  fleet:
    internal: true
    ipam:
      config:
        - {subnet: 198.18.0.0/15, ip_range: 198.19.255.0/25, gateway: 198.19.255.1}
